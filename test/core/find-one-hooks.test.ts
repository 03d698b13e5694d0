import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi } from 'mongoose-jsonapi-router';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';

describe('a model whose only query hook is on findOne', () => {
  const connection = useDatabase();
  const schema = new mongoose.Schema({ text: String, sealed: Boolean });
  schema.pre('findOne', function () {
    this.where({ sealed: { $ne: true } });
  });
  const Letter = connection.model('Letter', schema);

  it('is looked up by id through that hook, to read, change and delete', async () => {
    const api = await serve(jsonapi([Letter]));
    const [open, sealed] = await Letter.create([{ text: 'open' }, { text: 'sealed', sealed: true }]);
    const change = ({ id }) => ({ data: { type: 'letters', id, attributes: { text: 'changed' } } });

    expectError(await api.get(`/letters/${sealed.id}`), 404, { code: 'not_found' });
    expectError(await api.patch(`/letters/${sealed.id}`, change(sealed)), 404, { code: 'not_found' });
    expectError(await api.delete(`/letters/${sealed.id}`), 404, { code: 'not_found' });
    expect((await api.get(`/letters/${open.id}`)).body.data.attributes.text).to.equal('open');
    expect((await api.patch(`/letters/${open.id}`, change(open))).status).to.equal(200);
    expect(await Letter.distinct('text')).to.have.members(['changed', 'sealed']);
  });
});
