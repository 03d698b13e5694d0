// The records of the application with rules. The caller's tenant has the first of each type, and another the rest.
import { article, idOf } from '../data.js';

export const perTenant = 1000;

export const slugOf = (title) => title.toLowerCase().replace(/\W+/g, '-');

const withAttributes = (resource, more) => ({ ...resource, attributes: { ...resource.attributes, ...more } });

/** As the `pre('save')` hook leaves an article. */
export const withSlug = (resource) => withAttributes(resource, { slug: slugOf(resource.attributes.title) });

/** As a resource is stored, before the `toJSON` transform. */
export const withTenant = (resource, tenant = 'red') => withAttributes(resource, { tenant });

export const tenantOf = (index) => (index < perTenant ? 'red' : 'blue');

/** No link leaves its tenant. */
export function tenantArticle(index) {
  const resource = withSlug(article(index));
  if (index < perTenant) return resource;
  return { ...resource, relationships: { author: idOf('people', index), tags: [idOf('tags', index)] } };
}
