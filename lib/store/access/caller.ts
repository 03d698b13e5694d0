/** Asks the field rules that decide what one caller can read. */
import type { Request } from 'express';
import type { Filter } from '../../bson/types.js';
import type { Context, FilterRule } from '../../catalog/options.js';
import type { Catalog, Field, Resource } from '../../catalog/types.js';
import { fullVisibility, type FieldVisibility } from '../../catalog/visibility.js';
import type { Caller } from '../state.js';
import { askRules, rulesApply } from './rules.js';
import { castHostFilter } from './scope.js';

/**
 * Asks a `readableWhere` rule once for each type, however many fields share it. Equal filters become one object, and
 * so one query.
 */
function filterAsker(): (
  rule: FilterRule,
  resource: Resource,
  field: Field,
  context: Context,
) => Promise<Filter> {
  const asked: { rule: FilterRule; resource: Resource; filter: Promise<Filter> }[] = [];
  const byText = new Map<string, Filter>();
  const ask = async (
    rule: FilterRule,
    resource: Resource,
    { path }: Field,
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
  return (rule, resource, field, context) => {
    const known = asked.find((each) => each.rule === rule && each.resource === resource);
    const filter = known?.filter ?? ask(rule, resource, field, context);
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
  who: Omit<Caller, 'canRead'>,
  listed?: Resource,
): Promise<Caller> {
  if (who.trusted || catalog.readGuarded.length === 0) return { canRead: fullVisibility, ...who };
  const answers = new Map<Field, boolean | { error: unknown }>();
  const where = new Map<Field, Filter[]>();
  const askFilter = filterAsker();

  const ask = async ({ resource, field }: Catalog['readGuarded'][number]): Promise<void> => {
    const action = listed && (resource === listed || resource.base === listed) ? 'list' : 'read';
    const context: Context = { req: who.req as Request, action, type: resource.type, atomic: who.atomic };
    try {
      rulesApply(who, resource.type);
      const isReadable = await askRules(field.readRules, context);
      // If `readable` refuses the field, `readableWhere` is not asked: it may assume that there is a `req.user`.
      const filters = isReadable
        ? await Promise.all(field.whereRules.map((rule) => askFilter(rule, resource, field, context)))
        : [];
      const limits = filters.filter((filter) => Object.keys(filter).length > 0);
      if (limits.length) where.set(field, limits);
      answers.set(field, isReadable);
    } catch (error) {
      answers.set(field, { error });
    }
  };
  await Promise.all(catalog.readGuarded.map(ask));

  const canRead: FieldVisibility = (field) => {
    if (field.readRules.length + field.whereRules.length === 0) return field.readable;
    const answer = answers.get(field) ?? false;
    if (typeof answer === 'object') throw answer.error;
    return answer && field.readable;
  };
  if (where.size) canRead.where = where;
  return { ...who, canRead };
}
