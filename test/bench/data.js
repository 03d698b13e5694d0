// The records that every server serves. Each is a function of its index, so any answer can be predicted.

export const counts = { articles: 10_000, people: 1000, tags: 1000 };

/** Each shelf links to as many articles as its index says, for the rows that need many included resources. */
export const shelfSizes = [100, 1000, 10_000];

const idPrefixes = { articles: '0a', people: '0b', tags: '0c', shelves: '0d' };

/** A generated id starts with the time, so it sorts after this one, and each seeded id before. */
export const endOfSeededIds = '1'.padEnd(24, '0');

export const idOf = (type, index) => idPrefixes[type] + index.toString(16).padStart(22, '0');

const body =
  'A paragraph of ordinary text, as long as the summary that a list of articles would show. '.repeat(3);

export function article(index) {
  // One in ten shares its timestamp with its neighbour, so that a sort has ties to break.
  const time = new Date(Date.UTC(2020, 0, 1) + Math.floor(index * 0.9) * 60_000).toISOString();
  return {
    type: 'articles',
    id: idOf('articles', index),
    attributes: {
      title: `Article ${index}`,
      body,
      published: index % 3 !== 0,
      views: (index * 37) % 5000,
      createdAt: time,
      updatedAt: time,
    },
    relationships: {
      author: idOf('people', (index * 7) % counts.people),
      tags: [0, 100, 250].map((offset) => idOf('tags', (index * 3 + offset) % counts.tags)),
    },
  };
}

export const person = (index) => ({
  type: 'people',
  id: idOf('people', index),
  attributes: { name: `Person ${index}`, email: `person${index}@example.com` },
  relationships: {},
});

export const tag = (index) => ({
  type: 'tags',
  id: idOf('tags', index),
  attributes: { text: `tag-${index}` },
  relationships: {},
});

export const shelf = (size) => ({
  type: 'shelves',
  id: idOf('shelves', size),
  attributes: { name: `Shelf of ${size}` },
  relationships: { articles: range(size).map((index) => idOf('articles', index)) },
});

export const range = (length, start = 0) => Array.from({ length }, (_, index) => start + index);

/** The people and tags that the articles link to, each once. */
export function linkedFrom(articles) {
  const distinct = (name) => [...new Set(articles.flatMap(({ relationships }) => relationships[name]))];
  const indexOf = (id) => parseInt(id.slice(2), 16);
  return [...distinct('author').map(indexOf).map(person), ...distinct('tags').map(indexOf).map(tag)];
}
