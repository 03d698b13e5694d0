// Random requests. They keep track of what exists, so that most succeed, and return to the same few documents.
import type { Dice } from '../../support/dice.js';
import type { SetUp } from './application.js';
import { collectionOf, idAt, places, reviewPlaces, type Collection, type Type } from './data.js';
import { fillsTeam } from './scopes.js';
import type { Script } from './stage.js';

export interface Request {
  method: 'post' | 'patch' | 'put';
  path: string;
  /** The operations, or the `data` of a bulk route. */
  items: object[];
}

interface Known {
  type: Type;
  team: string;
  name: string;
  identity: { id: string } | { lid: string };
}

/** The name of the document after which a request goes on as the other tenant. */
export const turningPoint = 'turning point';

const articleLinks = { author: 'people', labels: ['labels'] } as const;
const links: Partial<Record<Type, Record<string, Type | readonly [Type]>>> = {
  people: { boss: 'people' },
  articles: articleLinks,
  reviews: articleLinks,
  comments: { article: 'articles' },
};
const includes: Partial<Record<Type, string[]>> = {
  people: ['boss', 'boss.boss'],
  articles: ['author', 'labels,author.boss', 'comments'],
  reviews: ['author,labels', 'comments'],
  comments: ['article', 'article.labels', 'article.comments'],
};
const mixed = [null, 1, 2.5, 2 ** 40, 'a', {}, [], { z: 1, a: 2 }, { a: 2, z: 1, b: {} }, [{ a: null }]];

function storedAtStart(setUp: SetUp): Known[] {
  return (['people', 'labels', 'articles', 'comments'] as const).flatMap((collection) =>
    (['red', 'blue'] as const).flatMap((team) =>
      places[team].map((place, index) => ({
        type:
          collection === 'articles' && setUp.discriminator && reviewPlaces.includes(place)
            ? 'reviews'
            : collection,
        team,
        name: 'abcde'[index],
        identity: { id: idAt(collection, place) },
      })),
    ),
  );
}

export function requestMaker(dice: Dice, setUp: SetUp, scopes: Script['scopes']) {
  const { below, oneIn, pick } = dice;
  const rarely = <T, U>(usual: T, rare: U, odds = 60) => (oneIn(odds) ? rare : usual);
  const few = <T>(item: () => T) => Array.from({ length: below(3) }, item);
  const some = (members: Record<string, () => unknown>, odds: number) =>
    Object.fromEntries(
      Object.entries(members)
        .map(([name, value]) => ({ name, value, order: below(100) }))
        .filter(() => oneIn(odds))
        .sort((one, other) => one.order - other.order)
        .map(({ name, value }) => [name, value()]),
    );

  let known = storedAtStart(setUp);
  let team = 'red';
  let serial = 0;
  const recent: Known[] = [];
  const freedNames: string[] = [];
  const inCollection = (collection: Collection) => (each: Known) => collectionOf[each.type] === collection;

  function existing(type: Type): Known {
    const ofType = (each: Known) =>
      type === 'reviews' ? each.type === type : inCollection(collectionOf[type])(each);
    // Now and then it is one that was removed, or the other tenant's.
    const everything = [...storedAtStart(setUp), ...recent].filter(ofType);
    const own = known.filter((each) => ofType(each) && each.team === team);
    if (own.length === 0 || oneIn(80)) return pick(everything);
    const again = own.filter((each) => recent.includes(each));
    const chosen = pick(again.length > 0 && oneIn(2) ? again : own);
    recent.push(chosen);
    return chosen;
  }

  /** A stored person is also a contact, but a local id belongs to the type that declared it. */
  const identifier = (each: Known, type: Type) => ({
    type: collectionOf[type] === 'people' && 'id' in each.identity ? type : each.type,
    ...each.identity,
  });

  function linkage(target: Type | readonly [Type]) {
    const one = (type: Type) => {
      const chosen = identifier(existing(type), type);
      return chosen.type === 'contacts' ? { type, id: idAt('people', places[team][0]) } : chosen;
    };
    return typeof target === 'string' ? rarely(one(target), null, 6) : few(() => one(target[0]));
  }

  const freshName = () => (freedNames.length > 0 && oneIn(2) ? freedNames.pop()! : `n${serial++}`);

  function fields(type: Type, odds: number) {
    const attributes = some(
      {
        code: () => rarely(rarely(`k${serial++}`, null, 8), pick(['c1', 'c6', 'k0']), 12),
        rank: () => rarely(pick([1, 2, 2, 2.5, '2', null]), pick([-1, 3, 3, 3, 7, 13, 13]), 8),
        words: () => few(() => rarely(pick(['a', 'b', 'c']), 'banned')),
        grants: () => few(() => ({ level: rarely(pick([1, 2]), 0, 20), team: rarely(team, 'blue', 20) })),
        place: () => pick([null, { city: 'b' }, { city: null }, rarely({}, { zone: pick(['z', null]) }, 4)]),
        extra: () => pick(mixed),
        ...(collectionOf[type] === 'articles' && { price: () => pick(['1.5', '1.50', '2', null]) }),
        ...(type === 'reviews' && { stars: () => pick([1, 5, null]) }),
      },
      odds,
    );
    if (oneIn(80)) attributes.team = pick(['blue', 'RED', 'shared', null]);
    const linked = Object.entries(links[type] ?? {}).map(([name, target]) => [
      name,
      () => ({ data: linkage(target) }),
    ]);
    return { attributes, relationships: some(Object.fromEntries(linked), odds - 1) };
  }

  function created(type: Type, name: string, withLid: boolean) {
    const { attributes, relationships } = fields(type, 3);
    const scope = scopes[type === 'reviews' ? 'articles' : type] ?? 'equality';
    const isFilled = setUp.callbacks.includes('scope') && fillsTeam.includes(scope) && oneIn(2);
    const hasId = type === 'labels' || oneIn(5);
    const newId = `${type === 'labels' ? 'l' : '000000009'}${`${serial++}`.padStart(15, '0')}`;
    const id = rarely(newId, idAt(collectionOf[type], pick([1, 3, 6])));
    const lid = `local-${serial++}`;
    const data = {
      type,
      ...(hasId && { id }),
      ...(withLid && { lid }),
      attributes: { name, ...(!isFilled && { team }), ...attributes },
      relationships,
    };
    return { data, made: { type, team, name, identity: { lid } } };
  }

  function added(type: Type, withLid = true, name = rarely(freshName(), pick(['a', 'A', '']), 30)) {
    const { data, made } = created(type, name, withLid);
    if (withLid) {
      known.push(made);
      recent.push(made);
    }
    return data;
  }

  function changed(type: Type, target = existing(type)) {
    const address = identifier(target, type);
    const { attributes, relationships } = fields(address.type, 4);
    if (oneIn(3)) {
      const name = freshName();
      freedNames.push(target.name);
      attributes.name = target.name = name;
    }
    return { ...address, attributes, relationships };
  }

  function removed(type: Type) {
    const target = existing(type);
    known = known.filter((each) => each !== target);
    freedNames.push(target.name);
    return identifier(target, type);
  }

  function upsert(type: Type) {
    const op = pick(['find_or_create', 'create_or_update']);
    const match = oneIn(2) ? existing(type) : undefined;
    const name = match?.name ?? freshName();
    const { data, made } = created(type, rarely(name, pick([name.toUpperCase(), ` ${name} `]), 8), true);
    if (!match) known.push(made);
    if (match && 'id' in data) delete data.id;
    if (match && 'id' in match.identity && (type === 'labels' || oneIn(6))) {
      Object.assign(data, match.identity);
      if (oneIn(2)) return { op, find_by: 'id', data };
    }
    const keys = [['name'], ['name'], ['name'], { attributes: { name } }];
    if (typeof data.attributes['code'] === 'string' && !match) keys.push(['code']);
    if (data.attributes['rank'] && type !== 'labels') keys.push(['name', 'rank']);
    if (type === 'articles' && data.relationships.author) keys.push(['name', 'author']);
    return { op, find_by: pick(keys), data };
  }

  function relink(type: Type) {
    const inverse = collectionOf[type] === 'articles' && oneIn(5) && { comments: ['comments'] as const };
    const choices = Object.entries(inverse || (links[type] ?? {}));
    const ref = identifier(existing(type), type);
    if (choices.length === 0 || ref.type === 'contacts') return { op: 'update', data: changed(type) };
    const [relationship, target] = pick(choices);
    const op = typeof target === 'string' ? 'update' : pick(['add', 'remove', 'update']);
    return { op, ref: { ...ref, relationship }, data: linkage(target) };
  }

  const add = (type: Type) => ({ op: 'add', data: added(type) });
  const update = (type: Type) => ({ op: 'update', data: changed(type) });
  const remove = (type: Type) => ({ op: 'remove', ref: removed(type) });
  const writes = [add, add, add, update, update, update, upsert, upsert, relink, remove];

  function operation(types: Type[], kinds: typeof writes) {
    const each = pick(kinds)(pick(types));
    const choices = 'ref' in each ? undefined : includes[each.data.type];
    return choices && oneIn(6) ? { ...each, params: { include: pick(choices) } } : each;
  }

  return {
    /** With `turns`, the operations after the one that adds the `turningPoint` are the other tenant's. */
    operations(types: Type[], turns: boolean): Request {
      const kinds = oneIn(4) ? [pick(writes), pick(writes)] : writes;
      const run = (length: number) => Array.from({ length }, () => operation(types, kinds));
      const items: object[] = run(turns ? 1 + below(4) : 3 + below(7));
      if (turns) {
        items.push({ op: 'add', data: added('comments', true, turningPoint) });
        team = 'blue';
        items.push(...run(1 + below(4)));
      }
      return { method: 'post', path: '/operations', items };
    },

    bulk(type: Type): Request {
      const [method, route, item] = pick([
        ['post', 'create', () => added(type, false)],
        ['patch', 'update', () => changed(type)],
        ['put', 'upsert', () => (oneIn(2) ? changed(type) : added(type, false))],
        ['post', 'delete', () => removed(type)],
      ] as const);
      const all = Array.from({ length: 3 + below(3) }, item) as { id?: string }[];
      const items = all.filter(({ id }, index) => !id || all.findIndex((each) => each.id === id) === index);
      const choices = route === 'delete' ? undefined : includes[type];
      const query = choices && oneIn(2) ? `?include=${pick(choices)}` : '';
      return { method, path: `/${type}/_bulk/${route}${query}`, items };
    },
  };
}
