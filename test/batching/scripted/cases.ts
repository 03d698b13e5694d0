// A case is a request and the script that the callbacks follow during it.
import type { Dice } from '../../support/dice.js';
import { typesOf, type SetUp } from './application.js';
import { collectionOf, collections, type Type } from './data.js';
import { requestMaker, turningPoint, type Request } from './requests.js';
import { scopes, type ScopeName } from './scopes.js';
import type { Act, Cue, Script } from './stage.js';

export interface Case {
  request: Request;
  script: Script;
}

const harmless: Act[] = [
  'wait',
  'lookOutside',
  'look',
  'look',
  'waitAndLook',
  'countByMongoose',
  'writeJournal',
  'changeAll',
  'editDocument',
];
const harmful: Act[] = [
  'giveOneAway',
  'deleteOne',
  'moveDocument',
  'switchTenant',
  'refuse',
  'throwClientError',
  'reject',
  'crash',
];

function randomCue({ below, oneIn, pick }: Dice, setUp: SetUp, types: Type[]): Cue {
  const isHarmful = oneIn(5);
  const type = pick(types);
  const callback = pick(setUp.callbacks);
  // A review's model hooks and scope are those of its base.
  const isOwn = ['routerAuthorize', 'authorize', 'before', 'after'].includes(callback);
  return {
    type: type === 'reviews' && !isOwn ? 'articles' : type,
    callback,
    when: isHarmful || oneIn(2) ? pick([1, 2, 2, 3, 2 + below(5)]) : undefined,
    act: pick(isHarmful ? harmful : harmless),
    collection: oneIn(4) ? pick(collections) : collectionOf[pick(types)],
  };
}

export function randomCase(dice: Dice, setUp: SetUp): Case {
  const { below, oneIn, pick } = dice;
  const served = typesOf(setUp);
  const isBulk = oneIn(7);
  const types = Array.from({ length: isBulk ? 1 : 1 + below(3) }, () => pick(served));
  const shaped = served.filter((type) => type !== 'reviews' && !oneIn(3));
  const script: Script = {
    scopes: Object.fromEntries(shaped.map((type) => [type, pick(Object.keys(scopes) as ScopeName[])])),
    cues: Array.from({ length: setUp.callbacks.length > 0 ? pick([0, 1, 1, 2, 3]) : 0 }, () =>
      randomCue(dice, setUp, types),
    ),
  };
  const turns = !isBulk && setUp.callbacks.includes('after') && oneIn(8);
  if (turns) {
    const act = 'switchTenant';
    script.cues.unshift({
      type: 'comments',
      callback: 'after',
      when: turningPoint,
      act,
      collection: 'comments',
    });
  }
  const maker = requestMaker(dice, setUp, script.scopes);
  return { script, request: isBulk ? maker.bulk(types[0]) : maker.operations(types, turns) };
}

const without = <T>(items: T[]) => items.map((_, index) => items.filter((_, other) => other !== index));
const withoutKey = (object = {}) => without(Object.entries(object)).map((rest) => Object.fromEntries(rest));

function simplerItems(item): object[] {
  const simplerFields = (owner) =>
    ['attributes', 'relationships'].flatMap((member) =>
      withoutKey(owner?.[member]).map((rest) => ({ ...owner, [member]: rest })),
    );
  const { params, ...plain } = item;
  return [
    ...(params ? [plain] : []),
    ...simplerFields(item),
    ...simplerFields(item.data).map((data) => ({ ...item, data })),
  ];
}

function simplerCases({ request, script }: Case): Case[] {
  const { items } = request;
  const edited = items.flatMap((item, index) =>
    simplerItems(item).map((simpler) => items.map((each, other) => (other === index ? simpler : each))),
  );
  const withItems = (rest: object[]) => ({ script, request: { ...request, items: rest } });
  return [
    ...without(items).reverse().map(withItems),
    ...without(script.cues).map((cues) => ({ request, script: { ...script, cues } })),
    ...withoutKey(script.scopes).map((rest) => ({ request, script: { ...script, scopes: rest } })),
    ...edited.map(withItems),
  ];
}

/** Takes away operations, cues, scopes and fields for as long as the case still fails. */
export async function shrink(failing: Case, fails: (each: Case) => Promise<boolean>): Promise<Case> {
  for (const simpler of simplerCases(failing)) if (await fails(simpler)) return shrink(simpler, fails);
  return failing;
}
