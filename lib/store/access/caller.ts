/** Asks the field rules that decide what one caller can read. */
import type { Request } from 'express';
import type { Filter } from '../../bson/types.js';
import type { Context, FilterRule } from '../../catalog/options.js';
import type { Catalog, Member, Resource } from '../../catalog/types.js';
import { fullSight, type Sight } from '../../catalog/visibility.js';
import type { Caller } from '../state.js';
import { allAgree, rulesApply } from './rules.js';
import { castHostFilter } from './scope.js';

/** Asks a rule once for each type, however many fields share it, and gives equal filters as one object. */
function filterAsker(): (
  rule: FilterRule,
  resource: Resource,
  member: Member,
  context: Context,
) => Promise<Filter> {
  const asked: { rule: FilterRule; resource: Resource; filter: Promise<Filter> }[] = [];
  const byText = new Map<string, Filter>();
  const ask = async (
    rule: FilterRule,
    resource: Resource,
    { path }: Member,
    context: Context,
  ): Promise<Filter> => {
    const filter = castHostFilter(
      resource,
      await rule(context),
      `The readableWhere of "${path}" in "${resource.type}"`,
    );
    const text = Buffer.from(resource.model.base.mongo.BSON.serialize(filter)).toString('latin1');
    if (!byText.has(text)) byText.set(text, filter);
    return byText.get(text) ?? filter;
  };
  return (rule, resource, member, context) => {
    const known = asked.find((each) => each.rule === rule && each.resource === resource);
    const filter = known?.filter ?? ask(rule, resource, member, context);
    if (!known) asked.push({ rule, resource, filter });
    return filter;
  };
}

/**
 * Asks each `readable` and `readableWhere` rule once, ahead of parsing, so that an unreadable field is unknown
 * from the start. A rule that throws fails only a request that comes to need its field. `listed` is the type
 * being listed.
 */
export async function identifyCaller(
  catalog: Catalog,
  who: Omit<Caller, 'sees'>,
  listed?: Resource,
): Promise<Caller> {
  if (who.trusted || catalog.readGuarded.length === 0) return { ...who, sees: fullSight };
  const answers = new Map<Member, boolean | { error: unknown }>();
  const where = new Map<Member, Filter[]>();
  const askFilter = filterAsker();

  const ask = async ({ resource, member }: Catalog['readGuarded'][number]): Promise<void> => {
    const action = listed && (resource === listed || resource.base === listed) ? 'list' : 'read';
    const context: Context = { req: who.req as Request, action, type: resource.type, atomic: who.atomic };
    try {
      rulesApply(who, resource.type);
      const isReadable = await allAgree(member.readRules, context);
      // A field that `readable` refuses is readable on no document, and its filters may assume a user.
      const filters = isReadable
        ? await Promise.all(member.whereRules.map((rule) => askFilter(rule, resource, member, context)))
        : [];
      const limits = filters.filter((filter) => Object.keys(filter).length > 0);
      if (limits.length) where.set(member, limits);
      answers.set(member, isReadable);
    } catch (error) {
      answers.set(member, { error });
    }
  };
  await Promise.all(catalog.readGuarded.map(ask));

  const sees: Sight = (member) => {
    if (member.readRules.length + member.whereRules.length === 0) return member.readable;
    const answer = answers.get(member) ?? false;
    if (typeof answer === 'object') throw answer.error;
    return answer && member.readable;
  };
  if (where.size) sees.where = where;
  return { ...who, sees };
}
