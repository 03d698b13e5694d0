// Clients keep cursors. Each one here has been handed out, so it must open in every later release:
// add lines when the format grows, and change none.
import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';
import { listed, store, type Api } from './lists.js';

const { Schema } = mongoose;

/** A list, the cursor on its second resource, and the ids before and after that one. */
const issued = [
  ['/books?', 'xdsJyxsAAAAQdgABAAAAEGkAAgAAAARrAAUAAAAAAA', '1', '3'],
  ['/books?sort=-title', 'X9HhACkAAAAQdgABAAAAEGkAAgAAAARrABMAAAACMAAHAAAAw4ltaWxlAAAA', '3', '1'],
  [
    '/books?sort=lent,-date,price',
    '-HYu-DwAAAAQdgABAAAAEGkAAgAAAARrACYAAAAKMAAJMQDAyS64nAEAABMyAM8HAAAAAAAAAAAAAAAAPDAAAA',
    '1',
    '3',
  ],
  ['/books?sort=blurb', 'tj0UGxMAAAAQdgABAAAAEGkAAgAAAAA', '1', '3'],
  [
    '/shelves/aaaaaaaaaaaaaaaaaaaaaaaa/picks?',
    'XIR7nykAAAAQdgABAAAAEGkAAgAAAARrABMAAAAQMAADAAAAEDEAAQAAAAAA',
    '3',
    '1',
  ],
  ['/shelves?', 'SPJ5KSMAAAAQdgABAAAAB2kAu7u7u7u7u7u7u7u7BGsABQAAAAAA', 'a'.repeat(24), 'c'.repeat(24)],
];

describe('the format of cursors', () => {
  const connection = useDatabase({ keepData: true });
  const Book = connection.model(
    'Book',
    new Schema({
      _id: Number,
      title: String,
      lent: Boolean,
      date: Date,
      price: Schema.Types.Decimal128,
      blurb: String,
    }),
  );
  const Shelf = connection.model('Shelf', new Schema({ picks: [{ type: Number, ref: 'Book' }] }));
  let api: Api;

  before(async () => {
    const date = '2026-03-04T09:30:00Z';
    await Book.create([
      { _id: 1, title: 'Emma', date, price: '9.50' },
      { _id: 2, title: 'Émile', date, price: '19.99', blurb: 'Too long for a cursor. '.repeat(50) },
      { _id: 3, title: '雪国', lent: false, blurb: 'Vivid.' },
    ]);
    await store(
      Shelf,
      ['a', 'b', 'c'].map((digit) => ({
        _id: new mongoose.Types.ObjectId(digit.repeat(24)),
        picks: [3, 2, 1],
      })),
    );
    api = await serve(jsonapi([Book, Shelf]));
  });

  for (const [list, cursor, before, after] of issued) {
    it(`opens an issued cursor of ${list}`, async () => {
      expect(await listed(api, `${list}&page[before]=${cursor}`)).to.equal(before);
      expect(await listed(api, `${list}&page[after]=${cursor}`)).to.equal(after);
    });

    it(`still writes that cursor for ${list}`, async () => {
      const { data } = (await api.get(`${list}&page[after]=`)).body;

      expect(data[1].meta.page.cursor).to.equal(cursor);
    });
  }
});
