// Puts what two runs gave into a form in which only real differences remain.
import mongoose from 'mongoose';

/**
 * A document that was read with `promoteValues: false`. Canonical Extended JSON keeps each value's BSON type,
 * and as text it keeps the order of the keys, which deep equality overlooks.
 */
export const storedText = (document: object) =>
  mongoose.mongo.BSON.EJSON.stringify(document, { relaxed: false });

/** Numbers the ids that were made up during a request, and blanks the times that were taken during it. */
export function comparable<T extends object>(outcome: T): T {
  const ids = new Map<string, string>();
  const isRecent = (time: string) => Math.abs(Date.now() - Number(time)) < 3_600_000;
  const text = JSON.stringify(outcome)
    .replace(/\b(?!0{8}|f{8})[\da-f]{24}\b/g, (id) => ids.get(id) ?? ids.set(id, `new-${ids.size}`).get(id)!)
    .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, (time) => (isRecent(String(Date.parse(time))) ? 'now' : time))
    .replace(/(?<=\$date\\":\{\\"\$numberLong\\":\\")\d+/g, (time) => (isRecent(time) ? 'now' : time));
  return JSON.parse(text);
}
