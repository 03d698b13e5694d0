// The documents that each case starts from: two tenants with the same keys, and some old data.
import mongoose from 'mongoose';

const { ObjectId, Decimal128, Double, Long } = mongoose.mongo;

export const collections = ['people', 'labels', 'articles', 'comments', 'journal'] as const;
export type Collection = (typeof collections)[number];

/** `contacts` is a second model on `people`, and `reviews` is a discriminator of `articles`. */
export const collectionOf = {
  people: 'people',
  contacts: 'people',
  labels: 'labels',
  articles: 'articles',
  reviews: 'articles',
  comments: 'comments',
} as const;
export type Type = keyof typeof collectionOf;
export const types = Object.keys(collectionOf) as Type[];

export const places = { red: [1, 2, 3, 4, 5], blue: [6, 7, 8], deleted: [9] };
export const reviewPlaces = [2, 3, 7];

export const idAt = (collection: Collection, place: number) =>
  collection === 'labels' ? `l${place}` : `${collections.indexOf(collection) + 1}${place}`.padStart(24, '0');

const longAgo = new Date('2001-01-01T00:00:00Z');

function documentAt(collection: Collection, place: number) {
  const isBlue = places.blue.includes(place);
  const team = isBlue ? 'blue' : 'red';
  const ref = (target: Collection, at: number) =>
    target === 'labels' ? idAt(target, at) : new ObjectId(idAt(target, at));
  const first = isBlue ? 6 : 1;
  const name = 'abcdeabcf'[place - 1];
  const stamps = { createdAt: longAgo, updatedAt: longAgo };
  const kind = collection === 'articles' && reviewPlaces.includes(place) && { kind: 'review', stars: 2 };

  // Its keys are in another order, its numbers are of other types, and what has a default is missing.
  if (place === 4) {
    const links = {
      people: { boss: null },
      articles: { author: idAt('people', 2), labels: ['l1', 'gone', 'l1'], price: new Double(1.5) },
      comments: { article: idAt('articles', 5) },
    }[collection];
    const extra = { z: Long.fromNumber(1), a: new Double(2), at: longAgo };
    return { _id: ref(collection, 4), unknown: true, rank: new Double(2), name, extra, team, ...links };
  }
  // Its id is text, and its values are not of the schema's types.
  if (place === 5) return { _id: idAt(collection, 5), team, name, rank: '2', words: 'a', place: null };

  const links = {
    people: place === first ? {} : { boss: ref('people', first) },
    articles: {
      author: ref('people', place === 3 ? 6 : first + (place % 2)),
      labels: [first, first + 1, ...(place === 2 ? [6, 9] : [])].map((at) => ref('labels', at)),
      price: Decimal128.fromString('1.50'),
      ...stamps,
    },
    comments: { article: ref('articles', first + 1) },
  }[collection];
  return {
    _id: ref(collection, place),
    team,
    name,
    code: `c${place}`,
    rank: place === 8 ? 7 : 1,
    words: ['a'],
    grants: [{ team, level: 1 }],
    place: { city: 'a' },
    shelf: 'kept',
    ...links,
    ...kind,
    ...(places.deleted.includes(place) && { deletedAt: longAgo }),
    __v: place,
  };
}

export const startingData = (collection: Collection): object[] =>
  collection === 'journal'
    ? []
    : Object.values(places)
        .flat()
        .map((place) => documentAt(collection, place));
