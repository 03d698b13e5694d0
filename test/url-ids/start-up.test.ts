import { expect } from 'chai';
import { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { useWorkbench } from '../models/workbench.js';

describe('urlKeys and namedIds at start-up', () => {
  const bench = useWorkbench();

  function start(options: object, subtype?: object) {
    const schema = new Schema(
      {
        _id: Number,
        slug: String,
        tags: [String],
        extra: Schema.Types.Mixed,
        seo: { handle: String },
        lines: [{ sku: String }],
        pin: { type: String, select: false },
        card: { type: String, get: (card?: string) => card && `**${card.at(-1)}` },
        parent: { type: Number, ref: 'Page' },
      },
      { toJSON: { getters: true }, virtuals: { label: { get: () => 'label' } } },
    );
    const Page = bench.model('Page', schema);
    const others = subtype
      ? [resource(Page.discriminator('Note', new Schema({ own: String })), subtype)]
      : [];
    return jsonapi([resource(Page, options), ...others]);
  }
  const key = (name: string, more = {}) => ({ urlKeys: [name], ...more });
  const named = (name: string, more = {}) => ({ namedIds: { [name]: () => 1 }, ...more });

  const refused: [message: string, options: object, subtype?: object][] = [
    ['Did you mean "slug"', key('slugg')],
    ['"pin" is not the public name', key('pin')],
    ['"id" needs no findBy', key('id')],
    ...['tags', 'extra', 'extra.a', 'seo', 'lines.sku', 'slug.a'].map((name): [string, object] => [
      `"${name}" is not a single value`,
      key(name),
    ]),
    ...['parent', 'parent.slug', 'seo.missing'].map((name): [string, object] => [
      `"${name}" is not an attribute`,
      key(name),
    ]),
    ['"label" is computed', key('label')],
    ['"card" is not shown as it is stored', key('card')],
    ['"slug" is write-only', key('slug', { fields: { slug: { writeOnly: true } } })],
    ['"own" is not an attribute', key('own'), {}],
    ['in the subtype Note', key('slug'), { fields: { slug: { hidden: true } } }],
    ['read is switched off', key('slug', { except: ['read'] })],
    ['"a/b" is not one plain URL segment', named('a/b')],
    ['".." is not one plain URL segment', named('..')],
    ['"_bulk" starts the bulk routes', named('_bulk')],
    ['"7" is a valid id', named('7')],
    ['routes with an id is switched off', named('me', { only: ['list', 'create'] })],
  ];
  for (const [message, options, subtype] of refused)
    it(`throws: ${message}`, () => void expect(() => start(options, subtype)).to.throw(TypeError, message));

  it('advises an index for each key', () => {
    const findings = start({ urlKeys: ['slug', 'seo.handle'] }).audit();

    expect(findings.filter(({ code }) => code === 'missing_index').map(({ field }) => field)).to.deep.equal([
      'slug',
      'seo.handle',
    ]);
  });
});
