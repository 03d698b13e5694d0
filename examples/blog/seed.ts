import { Article, Comment, Person, Tag } from './models.js';

/** Fills a new database with a few linked documents. */
export async function seed(): Promise<void> {
  await Promise.all([Article, Person, Tag, Comment].map((model) => model.init()));

  const [ines, tomas] = await Person.insertMany([
    {
      name: 'Ines Duarte',
      email: 'ines@example.com',
      passwordHash: 'never served',
      address: { city: 'Porto', country: 'PT' },
    },
    { name: 'Tomas Berg', email: 'tomas@example.com', address: { city: 'Malmö', country: 'SE' } },
  ]);

  const [express, mongoose, transactions] = await Tag.insertMany(
    ['express', 'mongoose', 'transactions'].map((text) => ({ text })),
  );

  const [models, atomic] = await Article.insertMany([
    {
      title: 'From models to an API',
      body: 'The schemas already say what the resources are.',
      published: true,
      author: ines._id,
      tags: [express._id, mongoose._id],
    },
    {
      title: 'All or nothing',
      body: 'Several writes, one request, one transaction.',
      published: true,
      author: tomas._id,
      tags: [mongoose._id, transactions._id],
    },
    { title: 'Notes on pagination', body: 'Still a draft.', author: ines._id },
  ]);

  await Comment.insertMany([
    { body: 'Do my validators still run?', article: models._id, author: tomas._id },
    { body: 'On each write.', article: models._id, author: ines._id },
    { body: 'One node is enough for a replica set.', article: atomic._id, author: ines._id },
  ]);
}
