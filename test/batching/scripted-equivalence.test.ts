// For a longer search: BATCHING_CASES=10000 BATCHING_SEED=7 npx mocha test/batching/scripted-equivalence.test.ts
// BATCHING_FIRST is the number of the case to start from.
import { expect } from 'chai';
import mongoose from 'mongoose';
import { useDatabase } from '../support/database.js';
import { diceFor } from '../support/dice.js';
import { useQuietWarnings } from './quiet-warnings.js';
import { randomSetUp, routersFor, type SetUp } from './scripted/application.js';
import { randomCase, shrink, type Case } from './scripted/cases.js';
import { expectAlike } from './scripted/contract.js';
import { useRunner } from './scripted/runner.js';
import { stageOn } from './scripted/stage.js';

const cases = Number(process.env.BATCHING_CASES ?? 60);
const first = Number(process.env.BATCHING_FIRST ?? 0);
const seed = process.env.BATCHING_SEED ?? '1';
const casesInARow = 6;
const setUps = 100;

type Application = { setUp: SetUp } & ReturnType<typeof routersFor>;

describe('batched and one-by-one execution under random hooks, validators and rules', function () {
  this.timeout(Math.max(180_000, cases * 1000));
  const connection = useDatabase({ keepData: true });
  const stage = stageOn(connection);
  const run = useRunner(connection, stage);
  useQuietWarnings();

  const setting = mongoose.get('transactionAsyncLocalStorage');
  after(() => void mongoose.set('transactionAsyncLocalStorage', setting));

  const applications: Application[] = [];

  function applicationFor(number: number): Application {
    const index = Math.floor(number / casesInARow) % setUps;
    const setUp = applications[index]?.setUp ?? randomSetUp(diceFor(`${seed} set-up ${index}`));
    mongoose.set('transactionAsyncLocalStorage', setUp.asyncLocalStorage);
    return (applications[index] ??= { setUp, ...routersFor(connection, `-${index}`, setUp, stage) });
  }

  async function compare(application: Application, each: Case) {
    const oneByOne = await run(application.oneByOne, each);
    const batched = await run(application.batched, each);
    expectAlike(batched, oneByOne);
    return { batched, oneByOne };
  }

  /** The error of the smallest case that still fails, with all that is needed to run it again. */
  async function report(number: number, application: Application, failing: Case, original: Error) {
    let error = original;
    const fails = (each: Case) =>
      compare(application, each).then(
        () => false,
        (thrown) => Boolean((error = thrown)),
      );
    const { request, script } = await shrink(failing, fails);
    const lines = [
      `Run it again with BATCHING_SEED=${seed} BATCHING_FIRST=${number} BATCHING_CASES=1. Made smaller, it is:`,
      `set-up ${JSON.stringify(application.setUp)}`,
      `script ${JSON.stringify(script)}`,
      `${request.method.toUpperCase()} ${request.path}`,
      ...request.items.map((item) => `  ${JSON.stringify(item)}`),
    ];
    // Printed apart, since Mocha shows only the difference of an assertion's error.
    console.error(lines.join('\n'));
    return error;
  }

  const seen = { cases: 0, accepted: 0, shortened: 0, runAgain: 0, refusedByDatabase: 0 };
  const unexplained: number[] = [];

  it('give the same responses, stored documents and callbacks', async () => {
    const errors: Record<string, number> = {};
    for (let number = first; number < first + cases; number += 1) {
      const application = applicationFor(number);
      const each = randomCase(diceFor(`${seed} case ${number}`), application.setUp);
      const { batched, oneByOne } = await compare(application, each).catch(async (error) => {
        throw await report(number, application, each, error);
      });
      const isAccepted = batched.status < 300;
      seen.cases += 1;
      seen.accepted += Number(isAccepted);
      // A router's first request also finds out what the server supports, which is no saving.
      seen.shortened += Number(
        isAccepted && batched.commands < oneByOne.commands && number % casesInARow > 0,
      );
      seen.runAgain += Number(batched.attempts > oneByOne.attempts);
      seen.refusedByDatabase += Number(oneByOne.refused && !isAccepted);
      // A callback that deletes the document of its own operation makes `save()` fail.
      const mayCrash = each.script.cues.some(({ act }) => act === 'crash' || act === 'deleteOne');
      if (batched.status >= 500 && !mayCrash) unexplained.push(number);
      const { code } = JSON.parse(batched.answer);
      if (code) errors[code] = (errors[code] ?? 0) + 1;
    }
    if (process.env.BATCHING_CASES) console.log(seen, errors);
  });

  it('fail with a server error only where a callback causes it', () => {
    expect(unexplained, `the cases of seed ${seed} that did`).to.deep.equal([]);
  });

  it('were compared on cases that mostly succeed, and often with fewer commands', () => {
    expect(seen.accepted, JSON.stringify(seen)).to.be.above(seen.cases / 2);
    expect(seen.accepted, JSON.stringify(seen)).to.be.below(seen.cases);
    expect(seen.shortened, JSON.stringify(seen)).to.be.above(seen.accepted / 3);
  });
});
