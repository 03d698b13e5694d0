// How a batched request may differ from the same request run one by one.
import { expect } from 'chai';
import type { Outcome } from './runner.js';

const isErrorMiddleware = (line: string) => line.includes(' saveError ');

export function expectAlike(batched: Outcome, oneByOne: Outcome): void {
  const answerOf = ({ status, answer }: Outcome) => ({ status, answer: JSON.parse(answer) });
  expect(answerOf(batched), 'the response').to.deep.equal(answerOf(oneByOne));
  expect(batched.answer, "the order of the response's keys").to.equal(oneByOne.answer);
  expect(batched.stored, 'the stored documents').to.deep.equal(oneByOne.stored);
  expect(batched.attempts, 'the attempts').to.be.at.most(oneByOne.attempts + 1);

  if (!oneByOne.refused || oneByOne.status < 400) {
    expect(batched.log, 'the callbacks').to.deep.equal(oneByOne.log);
    return;
  }
  // The write's `post` hooks and the callbacks of later operations may have run before the refusal was known.
  const untilRefusal = oneByOne.log.filter((line) => !isErrorMiddleware(line));
  expect(batched.log.slice(0, untilRefusal.length), 'the callbacks before the refusal').to.deep.equal(
    untilRefusal,
  );
  expect(batched.log, 'the error middleware').to.include.members(oneByOne.log.filter(isErrorMiddleware));
}
