import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { snapshot } from '../support/snapshot.js';
import { useSwitchableApi } from '../support/switchable-api.js';

const { Schema } = mongoose;
const isAdmin = ({ req }) => req.get('Role') === 'admin';

describe('readable and writable', () => {
  const connection = useDatabase();
  const mount = useSwitchableApi();
  const teamSchema = new Schema({ name: String });
  teamSchema.virtual('employees', { ref: 'Employee', localField: '_id', foreignField: 'team' });
  const Team = connection.model('Team', teamSchema);
  const Employee = connection.model(
    'Employee',
    new Schema({
      name: String,
      salary: { type: Number, default: 1000 },
      address: { city: String, street: String },
      reviews: [{ year: Number, grade: String }],
      team: { type: Schema.Types.ObjectId, ref: 'Team' },
    }),
  );
  let team;
  let id;
  let url;
  let seeded;

  beforeEach(async () => {
    team = await Team.create({ name: 'Core' });
    const address = { city: 'Porto', street: 'Rua Secreta' };
    ({ id } = await Employee.create({
      name: 'Ada',
      salary: 7391,
      address,
      reviews: [{ year: 2025, grade: 'stellar' }],
      team,
    }));
    url = `/employees/${id}`;
    seeded = await snapshot(connection);
  });

  const serveWith = (fields) => mount(jsonapi([Team, resource(Employee, { fields })], { onError: () => {} }));
  const everyField = (rule) => ({ salary: rule, 'address.street': rule, 'reviews.grade': rule, team: rule });
  const changing = (attributes, relationships?) => ({
    data: { type: 'employees', id, attributes, relationships },
  });
  const stored = () => Employee.findById(id).lean();
  const expectUnchanged = async () => expect(await snapshot(connection)).to.deep.equal(seeded);

  it('decide for each request, also for requests that overlap', async () => {
    const api = serveWith({ salary: { readable: async (context) => isAdmin(context) } });
    const roles = ['admin', 'member', 'member', 'admin', 'member', 'admin'];

    const responses = await Promise.all(roles.map((role) => api.get(url).set('Role', role)));

    expect(responses.map(({ text }) => text.includes('"salary"'))).to.deep.equal(
      roles.map((role) => role === 'admin'),
    );
    expect(responses[0].headers.etag).to.not.equal(responses[1].headers.etag);
  });

  it('open a field on true only', async () => {
    for (const answer of [undefined, null, 1, 'true', {}]) {
      expect((await serveWith({ salary: { readable: () => answer } }).get(url)).text).to.not.include(
        'salary',
      );
      const response = await serveWith({ salary: { writable: () => answer } }).patch(
        url,
        changing({ salary: 1 }),
      );
      expectError(response, 403, { code: 'read_only_field', pointer: '/data/attributes/salary' });
    }
  });

  describe('an unreadable field', () => {
    it('is asked about once for a request, as list or read', async () => {
      await Employee.create({ name: 'Bob' });
      const asked = [];
      const api = serveWith({
        salary: { readable: ({ action, type }) => asked.push(`${action} ${type}`) > 0 },
      });

      await api.get('/employees?sort=salary&include=team.employees');
      await api.get('/teams?include=employees');
      await api.patch(url, changing({ salary: 1 }));

      expect(asked).to.deep.equal(['list employees', 'read employees', 'read employees']);
    });

    it('is left out at any depth', async () => {
      const { data } = (await serveWith(everyField({ readable: isAdmin })).get(url)).body;

      expect(data.attributes).to.have.all.keys('name', 'address', 'reviews');
      expect(data.attributes.address).to.deep.equal({ city: 'Porto' });
      expect(data.attributes.reviews[0]).to.have.all.keys('_id', 'year');
      expect(data).to.not.have.property('relationships');
    });

    it('is answered like a hidden one by each query, and is never suggested', async () => {
      const paths = [
        '/employees?filter[salary][gt]=1',
        '/employees?filter[salry]=1',
        '/employees?filter[address.street][startsWith]=R',
        '/employees?filter[address.stret]=R',
        '/employees?filter[reviews.grade]=stellar',
        '/employees?filter[team.name]=Core',
        '/employees?sort=address.street',
        '/employees?sort=address',
        '/employees?sort=reviews',
        '/employees?sort=team.name',
        '/employees?fields[employees]=salry',
        '/employees?include=teem',
        '/teams?filter[employees.salary]=7391',
        '/teams?sort=employees.reviews.grade',
        `/teams/${team.id}/employees?sort=salary`,
        `${url}/relationships/team`,
        `${url}/relationships/teem`,
        `${url}/team`,
      ];
      const answersWith = async (rule) => {
        const api = serveWith(everyField(rule));
        return Promise.all(
          paths.map((path) => api.get(path).then(({ status, text }) => ({ path, status, text }))),
        );
      };

      const answers = await answersWith({ readable: isAdmin });

      expect(answers).to.deep.equal(await answersWith({ hidden: true }));
      expect(answers.filter(({ status }) => status !== 400 && status !== 404)).to.deep.equal([]);
    });

    it('cannot be written, or guessed by sending its value', async () => {
      const api = serveWith(everyField({ readable: isAdmin }));

      for (const salary of [7391, 1]) {
        expectError(await api.patch(url, changing({ salary })), 400, {
          code: 'unknown_field',
          pointer: '/data/attributes/salary',
        });
      }
      expectError(
        await api.patch(url, changing({ address: { city: 'Porto', street: 'Rua Secreta' } })),
        400,
        {
          code: 'unknown_field',
          pointer: '/data/attributes/address/street',
        },
      );
      await expectUnchanged();
    });

    it('takes the inverse that it backs with it, which would give it away', async () => {
      const api = serveWith({ team: { readable: isAdmin } });

      const response = await api.delete(`/teams/${team.id}/relationships/employees`, {
        data: [{ type: 'employees', id }],
      });

      expectError(response, 404, { code: 'unknown_relationship' });
      expectError(await api.get('/teams?include=employees'), 400, { parameter: 'include' });
      expect((await api.get('/teams?include=employees').set('Role', 'admin')).body.included).to.have.length(
        1,
      );
      await expectUnchanged();
    });

    it('survives a PATCH or PUT of the value around it', async () => {
      const api = serveWith(everyField({ readable: isAdmin }));
      const [review] = (await api.get(url)).body.data.attributes.reviews;

      const patched = await api.patch(
        url,
        changing({ address: { city: 'Lisbon' }, reviews: [{ ...review, year: 2026 }] }),
      );
      const put = await api.put(
        url,
        changing({ name: 'Ada', reviews: patched.body.data.attributes.reviews }),
      );

      expect(put.status, put.text).to.equal(200);
      const { salary, address, reviews, team: teamId } = await stored();
      expect([salary, address.street, String(teamId)]).to.deep.equal([7391, 'Rua Secreta', team.id]);
      expect(reviews[0]).to.include({ year: 2026, grade: 'stellar' });
    });

    it('fails only the requests that need it when its rule throws, and stores nothing for them', async () => {
      const api = serveWith({
        'address.street': { readable: () => Promise.reject(new Error('No answer.')) },
      });
      const data = { type: 'employees', attributes: { address: { city: 'Oslo' } } };

      expect((await api.get('/teams')).status).to.equal(200);
      expectError(await api.get(url), 500, { code: 'internal_error' });
      expectError(await api.post('/employees', { data }), 500, { code: 'internal_error' });
      await expectUnchanged();
    });
  });

  describe('an unwritable field', () => {
    it('may be sent back unchanged', async () => {
      const api = serveWith(everyField({ writable: isAdmin }));
      const { data } = (await api.get(url)).body;
      data.attributes.name = 'Ada L.';

      expect((await api.patch(url, { data })).status).to.equal(200);
      expect(await stored()).to.deep.equal({ ...seeded.employees[0], name: 'Ada L.' });
    });

    it('cannot be changed or cleared at any depth, except by a caller that the rule allows', async () => {
      const api = serveWith(everyField({ writable: isAdmin }));
      const [review] = (await api.get(url)).body.data.attributes.reviews;
      const changes = {
        '/data/attributes/salary': changing({ salary: null }),
        '/data/attributes/address/street': changing({ address: { street: 'Other' } }),
        '/data/attributes/reviews/0/grade': changing({ reviews: [{ ...review, grade: 'poor' }] }),
        '/data/attributes/reviews/1/grade': changing({ reviews: [review, { grade: 'stellar' }] }),
        '/data/relationships/team': changing({}, { team: { data: null } }),
      };

      for (const [pointer, body] of Object.entries(changes)) {
        expectError(await api.patch(url, body), 403, { code: 'read_only_field', pointer });
      }
      await expectUnchanged();
      for (const body of Object.values(changes)) {
        expect((await api.patch(url, body).set('Role', 'admin')).status).to.equal(200);
      }
    });

    it('is not reset by a PUT that leaves it out, or by null for the value around it', async () => {
      const api = serveWith({ salary: { writable: isAdmin }, 'address.street': { writable: isAdmin } });

      expect((await api.put(url, changing({ name: 'Ada' }))).status).to.equal(200);
      await api.patch(url, changing({ address: null }));

      const { salary, address } = await stored();
      expect([salary, address.street]).to.deep.equal([7391, 'Rua Secreta']);
    });

    it('cannot be set through the values of find_by', async () => {
      const find_by = { attributes: { salary: 9999 } };

      const response = await serveWith({ salary: { writable: isAdmin } }).operations([
        { op: 'find_or_create', find_by, data: { type: 'employees', attributes: { name: 'Bob' } } },
      ]);

      expectError(response, 403, {
        code: 'read_only_field',
        pointer: '/atomic:operations/0/find_by/attributes/salary',
      });
      await expectUnchanged();
    });

    it('is decided by the stored document, which the same request cannot change first', async () => {
      const api = serveWith({
        salary: { writable: ({ action, document }) => action === 'create' || document.name === 'Bob' },
      });

      expectError(await api.patch(url, changing({ name: 'Bob', salary: 1 })), 403, {
        code: 'read_only_field',
      });
      const { data } = (
        await api.post('/employees', { data: { type: 'employees', attributes: { name: 'Bob', salary: 2 } } })
      ).body;
      data.attributes.salary = 3;
      expect((await api.patch(data.links.self, { data })).body.data.attributes.salary).to.equal(3);
    });
  });
});
