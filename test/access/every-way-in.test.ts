import { expect } from 'chai';
import { expectError } from '../support/expect-error.js';
import { ids, useTracker, type Seeding } from './tracker.js';
import { matches, subtypeWays, ways, type Way } from './ways-in.js';

const guardedFields = ['budget', 'phases', 'site', 'labels', 'tasks'];
const scope = () => ({ tenant: 'acme' });
const actions = { revise: ({ document, body }) => document.set(body) };
const isWrite = (action) => action !== 'list' && action !== 'read';
const fieldsWith = (options, names = guardedFields) =>
  Object.fromEntries(names.map((name) => [name, options]));

function fail() {
  throw new Error('The callback failed.');
}

/** What a client can tell two responses apart by, with the generated ids left out. */
function appearance({ status, type, text }) {
  return { status, type, text: text.replace(/\b(?!0000)[\da-f]{24}\b/g, 'generated') };
}

describe('every way in, under every rule', () => {
  const tracker = useTracker();

  /** `type` is what the requests name, and the rules are always those of `projects`. */
  function cross(way: Way, type: 'projects' | 'grants') {
    const { asks, needs = [], hooks = asks } = way;
    const afterHooks = matches.includes(way) ? [] : (way.afterHooks ?? hooks);
    const isAboutProjects = (context) => context.type === 'projects' || context.type === 'grants';

    async function attempt(rules, more: Seeding & { router?: object; attributes?: object } = {}) {
      const { router, attributes = { budget: 5 }, ...seeding } = more;
      const before = await tracker.seed({ type, ...seeding });
      const projects = { actions, ...way.options, ...(way.creates && { clientIds: 'allow' }), ...rules };
      const api = tracker.serveWith({ projects, router });
      return { before, response: await way.send(api, type, attributes) };
    }

    async function expectAllowed(rules, more = {}) {
      const { response } = await attempt(rules, more);
      expect(response.status, response.text).to.be.within(200, 204);
      return response;
    }

    async function expectRefused(status, code, rules, more = {}) {
      const { before, response } = await attempt(rules, more);
      expectError(response, status, { code });
      expect(await tracker.contents()).to.deep.equal(before);
      expect(tracker.reported).to.have.length(status === 500 ? 1 : 0);
    }

    if (way.creates) {
      it('scope fills in the tenant', async () => {
        await expectAllowed({ scope });
        expect(await tracker.Project.findOne({ name: 'Ceres' }).lean()).to.include({ tenant: 'acme' });
      });
    } else {
      it("scope answers for another tenant's project as for none, and leaves it unchanged", async () => {
        const own = await expectAllowed({ scope });
        const { before, response: foreign } = await attempt({ scope }, { tenant: 'globex' });
        const stored = await tracker.Project.findById(ids.apollo).lean();
        const { response: absent } = await attempt({ scope }, { absent: true });

        expect(appearance(foreign)).to.deep.equal(appearance(absent));
        expect(appearance(foreign)).to.not.deep.equal(appearance(own));
        expect(foreign.status).to.be.below(500);
        expect(stored).to.deep.equal(before.projects[0]);
      });
    }

    if ((way.writes === 'budget' && !way.part) || asks.includes('revise')) {
      it('scope refuses a write into another tenant', async () => {
        await expectRefused(403, 'out_of_scope', { scope }, { attributes: { tenant: 'globex' } });
      });
    }

    it('a scope that throws or is broken fails the request', async () => {
      await expectRefused(500, 'internal_error', { scope: fail });
      await expectRefused(500, 'internal_error', { scope: () => ({ tenant: undefined }) });
    });

    it(`authorize is asked about ${asks.join(' and ') || 'nothing'}, and each refusal or failure holds`, async () => {
      await expectAllowed({ authorize: ({ action }) => asks.includes(action) });
      for (const refused of asks) {
        const authorize = (context) => !isAboutProjects(context) || context.action !== refused;
        await expectRefused(403, 'forbidden', { authorize });
        await expectRefused(403, 'forbidden', {}, { router: { authorize } });
        await expectRefused(500, 'internal_error', { authorize: (context) => authorize(context) || fail() });
      }
    });

    it(`only and except decide by ${needs.join(' and ') || 'nothing'}`, async () => {
      // An empty list would unmount the routes of the type.
      await expectAllowed({ only: needs.length || way.indirect ? needs : ['bulk'] });
      for (const needed of needs) {
        const projects = { ...way.options, except: [needed] };
        if ('urlKeys' in projects && needed === 'read')
          expect(() => tracker.routerWith({ projects })).to.throw('read is switched off');
        else await expectRefused(403, 'action_not_allowed', projects);
      }
    });

    it('an unreadable field is answered like a hidden one, and stays as it is', async () => {
      const names = way.writes === 'portfolio' ? ['portfolio'] : guardedFields;
      const { response: hidden } = await attempt({ fields: fieldsWith({ hidden: true }, names) });
      const { before, response } = await attempt({ fields: fieldsWith({ readable: () => false }, names) });

      expect(appearance(response)).to.deep.equal(appearance(hidden));
      expect(response.text).to.not.match(/"budget":|"phases":|"site":|"labels":|"Red"/);
      if (way.writes) expect(await tracker.contents()).to.deep.equal(before);
    });

    it('a field is hidden on the documents outside its readableWhere, and stays as it is', async () => {
      const names = way.writes === 'portfolio' ? ['portfolio'] : guardedFields;
      const outside = { fields: fieldsWith({ readableWhere: () => ({ name: 'Borealis' }) }, names) };
      await expectAllowed({ fields: fieldsWith({ readableWhere: () => ({}) }, names) });

      const { before, response } = await attempt(outside);

      expect(response.status).to.be.below(500);
      expect(response.text).to.not.match(/"budget":(7391|5)|"Design"|"Red"/);
      if (way.writes && !way.creates) expect(await tracker.contents()).to.deep.equal(before);
    });

    it('strict changes nothing for a caller whom the rules allow', async () => {
      const usual = await expectAllowed({ scope });

      const strict = await expectAllowed({ scope }, { router: { strict: true, authorize: () => true } });

      expect(appearance(strict)).to.deep.equal(appearance(usual));
    });

    if (!way.creates) {
      it('strict shows nothing of a project to a caller who may only write it', async () => {
        const scope = ({ action }) => (isWrite(action) ? {} : { name: 'Borealis' });

        const { response } = await attempt(
          { scope },
          { attributes: { name: 'Ares' }, router: { strict: true, authorize: () => true } },
        );

        expect(response.status).to.be.below(500);
        expect(response.text).to.not.match(/"Apollo".*"tenant"|"tenant":"acme","budget":7391|"Red"/);
      });
    }

    it('a readable that throws shows nothing, and a request that it fails leaves nothing', async () => {
      const { before, response } = await attempt({ fields: { tenant: { readable: fail } } });

      expect(response.text).to.not.include('"tenant":');
      if (response.status < 400) return;
      expectError(response, 500, { code: 'internal_error' });
      expect(await tracker.contents()).to.deep.equal(before);
    });

    if (way.writes) {
      it('writable refuses the change, and fails the request if it throws', async () => {
        await expectAllowed({ fields: { [way.writes]: { writable: () => true } } });
        await expectRefused(403, 'read_only_field', { fields: { [way.writes]: { writable: () => false } } });
        await expectRefused(500, 'internal_error', { fields: { [way.writes]: { writable: fail } } });
      });
    }

    it(`hooks run for ${hooks.join(' and ') || 'nothing'}`, async () => {
      const ran = { before: new Set(), after: new Set(), afterCommit: new Set() };
      const recorders = Object.keys(ran).map((stage) => [stage, ({ action }) => ran[stage].add(action)]);
      await expectAllowed({ hooks: Object.fromEntries(recorders) });

      expect([...ran.before]).to.deep.equal(hooks);
      expect([...ran.after].filter(isWrite)).to.deep.equal(hooks.filter(isWrite));
      // An upsert that found nothing has nothing to show to the hooks of its read.
      if (!way.creates) expect([...ran.after]).to.deep.equal(afterHooks);
      expect([...ran.afterCommit]).to.deep.equal(hooks.filter(isWrite));
    });

    if (hooks.length) {
      it('a hook that throws fails the request, and its own writes roll back', async () => {
        let committed = 0;
        const write = ({ session }) => session && new tracker.Note({ text: 'audit' }).save({ session });
        const last = { only: [hooks.at(-1)], run: fail };
        const afterCommit = () => committed++;

        await expectRefused(500, 'internal_error', { hooks: { before: [write, last], afterCommit } });
        if (afterHooks.length) {
          await expectRefused(500, 'internal_error', { hooks: { after: [write, last], afterCommit } });
        }
        expect(committed).to.equal(0);
      });
    }
  }

  for (const way of ways) describe(way.name, () => cross(way, 'projects'));

  for (const way of subtypeWays) {
    describe(`${way.name}, on a subtype's routes under its base's rules`, () => cross(way, 'grants'));
  }
});
