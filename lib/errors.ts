/** `JsonApiError`, the table of error codes, and the functions that build errors and their messages. */
import { STATUS_CODES } from 'node:http';
import { closest, distance } from 'fastest-levenshtein';
import type { ErrorObject, ErrorSource, Meta } from './spec.js';

/** Each code the router answers with, and its status and title. Codes are part of the public contract. */
export const errorCodes = {
  invalid_encoding: [400, 'Invalid text encoding'],
  invalid_json: [400, 'Invalid JSON'],
  invalid_document: [400, 'Invalid document'],
  invalid_header: [400, 'Invalid header'],
  invalid_parameter: [400, 'Invalid query parameter'],
  unknown_parameter: [400, 'Unknown query parameter'],
  disallowed_parameter: [400, 'Query not allowed'],
  invalid_cursor: [400, 'Invalid cursor'],
  unknown_type: [400, 'Unknown type'],
  unknown_field: [400, 'Unknown field'],
  invalid_lid: [400, 'Invalid local id'],
  invalid_href: [400, 'Invalid href'],
  invalid_find_by: [400, 'Invalid find_by'],
  limit_exceeded: [400, 'Limit exceeded'],
  several_clients: [400, 'Transaction spans several clients'],
  forbidden: [403, 'Forbidden'],
  action_not_allowed: [403, 'Action not allowed'],
  read_only_field: [403, 'Field cannot be changed'],
  client_id_forbidden: [403, 'Client id not allowed'],
  out_of_scope: [403, 'Write leaves the scope'],
  not_found: [404, 'Resource not found'],
  related_not_found: [404, 'Linked resource not found'],
  unknown_relationship: [404, 'Relationship not found'],
  method_not_allowed: [405, 'Method not allowed'],
  not_acceptable: [406, 'Not acceptable'],
  type_mismatch: [409, 'Type mismatch'],
  id_mismatch: [409, 'Id mismatch'],
  duplicate_key: [409, 'Duplicate key'],
  ambiguous_match: [409, 'Several matches'],
  delete_restricted: [409, 'Resource is still referenced'],
  precondition_failed: [412, 'Precondition failed'],
  body_too_large: [413, 'Body too large'],
  too_many_operations: [413, 'Too many operations'],
  document_too_large: [413, 'Document too large'],
  unsupported_media_type: [415, 'Unsupported media type'],
  invalid_value: [422, 'Invalid value'],
  idempotency_key_reused: [422, 'Idempotency key reused'],
  internal_error: [500, 'Internal server error'],
  transactions_unavailable: [501, 'Transactions unavailable'],
  not_supported: [501, 'Not supported by the database'],
  database_unavailable: [503, 'Database unavailable'],
  server_busy: [503, 'Server busy'],
  timeout: [503, 'Out of time'],
  outcome_unknown: [503, 'Outcome unknown'],
} as const;

export type ErrorCode = keyof typeof errorCodes;

export interface JsonApiErrorInit {
  /** An HTTP status from 400 to 599. */
  status: number | string;
  /** Defaults to the name of the status in snake case, such as `payment_required`. */
  code?: string;
  title?: string;
  detail?: string;
  source?: ErrorSource;
  meta?: object;
}

/**
 * An error that is answered as a JSON:API error document. Throw it from any callback.
 *
 * @example
 * throw new JsonApiError({ status: 402, code: 'quota', detail: 'The plan allows ten projects.' });
 */
export class JsonApiError extends Error {
  override readonly name = 'JsonApiError';
  readonly status: number;
  readonly code: string;
  readonly title: string;
  readonly detail: string;
  readonly source: ErrorSource | undefined;
  readonly meta: Meta | undefined;
  /** The `errors` of the response: this error, then any others found with it. */
  readonly errors: ErrorObject[];

  constructor(init: JsonApiErrorInit, options?: ErrorOptions) {
    const status = Number(init.status);
    if (!Number.isInteger(status) || status < 400 || status > 599) {
      throw new TypeError(`A JsonApiError needs a status from 400 to 599, not ${String(init.status)}.`);
    }
    const statusName = STATUS_CODES[status] ?? 'Error';
    const { code = statusName.toLowerCase().replace(/\W+/g, '_'), title = statusName, source } = init;
    const meta = init.meta as Meta | undefined;
    const detail = init.detail ?? title;
    super(detail, options);
    this.status = status;
    this.code = code;
    this.title = title;
    this.detail = detail;
    this.source = source;
    this.meta = meta;
    this.errors = [
      { status: String(status), code, title, detail, ...(source && { source }), ...(meta && { meta }) },
    ];
  }
}

/** One error object from the table, without the cost of a stack trace. */
export function errorObject(code: ErrorCode, detail: string, source?: ErrorSource, meta?: Meta): ErrorObject {
  const [status, title] = errorCodes[code];
  return { status: String(status), code, title, detail, ...(source && { source }), ...(meta && { meta }) };
}

/** One error that reports several error objects. The first one decides the status. */
export function apiErrorOf(errors: ErrorObject[], cause?: unknown): JsonApiError {
  const error = new JsonApiError(errors[0] ?? { status: 500 }, cause === undefined ? undefined : { cause });
  error.errors.splice(0, 1, ...errors);
  return error;
}

export function apiError(code: ErrorCode, detail: string, source?: ErrorSource, meta?: Meta): JsonApiError {
  return apiErrorOf([errorObject(code, detail, source, meta)]);
}

/** The error for input that exceeds one of the `limits`. It names the limit. */
export function overLimit(
  what: string,
  limit: string,
  max: number,
  source?: ErrorSource,
  code: ErrorCode = 'limit_exceeded',
): JsonApiError {
  return apiError(code, `${what}: the most allowed is ${max} (limits.${limit}).`, source, { limit, max });
}

/** Appends a member to a JSON pointer (RFC 6901). */
export function pointerTo(parent: string, member: string | number): string {
  const escaped =
    typeof member === 'string' && /[~/]/.test(member)
      ? member.replaceAll('~', '~0').replaceAll('/', '~1')
      : member;
  return `${parent}/${escaped}`;
}

/** Quotes a client's text for a message, cut to 80 characters. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

/** A sentence that suggests the candidate nearest to a misspelt name, or nothing when none is near. */
export function suggest(name: string, candidates: Iterable<string>): string {
  const byLowerCase = new Map([...candidates].map((candidate) => [candidate.toLowerCase(), candidate]));
  if (byLowerCase.size === 0 || name.length > 80) return '';
  const wanted = name.toLowerCase();
  const nearest = closest(wanted, [...byLowerCase.keys()]);
  const near = distance(wanted, nearest) <= Math.max(2, Math.floor(wanted.length / 3));
  return near ? ` Did you mean ${quote(byLowerCase.get(nearest) ?? nearest)}?` : '';
}

export function ifNoneMatchFailed(): JsonApiError {
  return apiError('precondition_failed', 'What is at this URL matches If-None-Match.', {
    header: 'If-None-Match',
  });
}

/** A mistake in the set-up, thrown by `jsonapi()`. */
export function setupError(message: string): TypeError {
  return new TypeError(`jsonapi(): ${message}`);
}
