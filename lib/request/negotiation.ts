/** Content negotiation: https://jsonapi.org/format/1.1/#content-negotiation */
import { eventStream } from '../catalog/live.js';
import { apiError, quote } from '../errors.js';
import { atomicExtension, cursorProfile, jsonApi } from '../spec.js';

interface MediaType {
  type: string;
  parameters: [name: string, value: string][];
}

// Parsed by hand: the `content-type` package rejects an unquoted URI in `ext`, which some clients send.
function parseList(header: string): MediaType[] {
  const entries = header.match(/(?:"(?:[^"\\]|\\.)*"?|[^,"])+/g) ?? [];
  return entries.map((entry) => {
    const [type = '', ...rest] = entry.match(/(?:"(?:[^"\\]|\\.)*"?|[^;"])+/g) ?? [];
    const parameters = rest
      .filter((part) => part.trim())
      .map((part): [string, string] => {
        const [name = '', ...value] = part.split('=');
        return [name.trim().toLowerCase(), value.join('=').trim().replace(/^"|"$/g, '')];
      });
    return { type: type.trim().toLowerCase(), parameters };
  });
}

function urisOf({ parameters }: MediaType, name: string): string[] {
  return parameters.flatMap(([key, value]) => (key === name ? value.split(' ').filter(Boolean) : []));
}

/** Why the JSON:API media type cannot be used with these parameters, if it cannot. */
function whyUnsupported(mediaType: MediaType): string | undefined {
  const unknown = mediaType.parameters.find(([name]) => name !== 'ext' && name !== 'profile');
  if (unknown) return `${jsonApi} takes only the ext and profile parameters, not ${quote(unknown[0])}.`;
  const extension = urisOf(mediaType, 'ext').find((uri) => uri !== atomicExtension);
  return (
    extension && `The extension ${quote(extension)} is not supported. The only one is ${atomicExtension}.`
  );
}

/**
 * Throws 406 if `Accept` names JSON:API only in forms that cannot be served, and says whether it asks for cursor
 * pages.
 */
export function negotiate(accept: string | undefined): { wantsCursors: boolean } {
  if (accept === undefined || accept === jsonApi || accept === '*/*') return { wantsCursors: false };
  const offers = parseList(accept)
    .filter(({ type }) => type === jsonApi)
    .map(({ type, parameters }) => {
      // `q` belongs to the header, not to the media type.
      const weight = parameters.findIndex(([name]) => name === 'q');
      const offer = { type, parameters: parameters.filter((_, index) => index !== weight) };
      const refused = weight >= 0 && /^0(\.0*)?$/.test(parameters[weight]?.[1] ?? '');
      return {
        offer,
        problem: refused ? `Accept rules out ${jsonApi}, the only type served.` : whyUnsupported(offer),
      };
    });
  const usable = offers.filter(({ problem }) => !problem);
  if (offers[0]?.problem && usable.length === 0)
    throw apiError('not_acceptable', offers[0].problem, { header: 'Accept' });
  const profiles = usable.flatMap(({ offer }) => urisOf(offer, 'profile'));
  return { wantsCursors: profiles.some((uri) => uri.replace(/\/$/, '') === cursorProfile) };
}

/** Whether `Accept` names `text/event-stream`, and does not give JSON:API a higher `q`. */
export function prefersEventStream(accept: string | undefined): boolean {
  if (accept === undefined || accept === jsonApi) return false;
  const offers = parseList(accept);
  const weightOf = (wanted: string): number =>
    Math.max(
      0,
      ...offers
        .filter(({ type }) => type === wanted)
        .map(({ parameters }) => Number(parameters.find(([name]) => name === 'q')?.[1] ?? 1) || 0),
    );
  const weight = weightOf(eventStream);
  return weight > 0 && weight >= weightOf(jsonApi);
}

/**
 * Throws 415 for JSON:API with unsupported parameters. With `needsJson`, a missing or non-JSON type is a 415 too.
 * That guards against CSRF, since an HTML form on another site cannot send a JSON type.
 */
export function checkContentType(header: string | undefined, needsJson: boolean): void {
  if (header === jsonApi || (header === undefined && !needsJson)) return;
  const source = { header: 'Content-Type' };
  const [mediaType, ...more] = parseList(header ?? '');
  const problem = mediaType?.type === jsonApi ? whyUnsupported(mediaType) : undefined;
  if (problem) throw apiError('unsupported_media_type', problem, source);
  if (needsJson && (more.length || (mediaType?.type !== jsonApi && mediaType?.type !== 'application/json'))) {
    const given = header ? `not ${quote(header)}` : 'and this request has none';
    throw apiError(
      'unsupported_media_type',
      `Content-Type must be ${jsonApi} or application/json, ${given}.`,
      source,
    );
  }
}

export function charsetOf(header: string | undefined): string | undefined {
  return header === jsonApi
    ? undefined
    : parseList(header ?? '')[0]?.parameters.find(([name]) => name === 'charset')?.[1];
}
