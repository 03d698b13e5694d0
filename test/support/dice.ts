import { createHash } from 'node:crypto';

export type Dice = ReturnType<typeof diceFor>;

/** Random choices that depend on `name` alone, so that any one case can be replayed by itself. */
export function diceFor(name: string) {
  let throws = 0;
  const below = (bound: number) =>
    createHash('sha1').update(`${name} ${throws++}`).digest().readUInt32BE() % bound;
  return {
    below,
    oneIn: (odds: number) => below(odds) === 0,
    pick: <T>(choices: readonly T[]): T => choices[below(choices.length)],
  };
}
