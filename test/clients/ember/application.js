// An Ember application's stores, for Node. bundle.ts builds it, since Ember's packages resolve only in a build.
import '@warp-drive/ember/install';
import Application from '@ember/application';
import { recordIdentifierFor, useRecommendedStore } from '@warp-drive/core';
import { withDefaults } from '@warp-drive/core/reactive';
import { JSONAPICache } from '@warp-drive/json-api';
import { useLegacyStore } from '@warp-drive/legacy';
import { JSONAPIAdapter } from '@warp-drive/legacy/adapter/json-api';
import Model, { attr, belongsTo, hasMany } from '@warp-drive/legacy/model';
import { JSONAPISerializer } from '@warp-drive/legacy/serializer/json-api';
import { NumberTransform, StringTransform } from '@warp-drive/legacy/serializer/transform';

export { setBuildURLConfig } from '@warp-drive/utilities';
export { findRecord, serializePatch, updateRecord } from '@warp-drive/utilities/json-api';
export { checkout } from '@warp-drive/core/reactive';
export { recordIdentifierFor };

/** The stock store, adapter and serializer, with the models of the test's schemas. */
export function legacyStore(host) {
  const models = {
    tag: Model.extend({
      text: attr('string'),
      posts: hasMany('blog-post', { async: true, inverse: 'tags' }),
    }),
    user: Model.extend({
      firstName: attr('string'),
      password: attr('string'),
      email: attr('string'),
      salary: attr('number'),
    }),
    'blog-post': Model.extend({
      title: attr('string'),
      viewCount: attr('number'),
      author: belongsTo('user', { async: true, inverse: null }),
      tags: hasMany('tag', { async: true, inverse: 'posts' }),
    }),
  };
  const Resolver = { create: () => ({ resolve: () => undefined }) };
  const owner = Application.create({ autoboot: false, Resolver }).buildInstance();
  for (const [name, model] of Object.entries(models)) owner.register(`model:${name}`, model);
  owner.register(
    'adapter:application',
    class extends JSONAPIAdapter {
      host = host;
      coalesceFindRequests = true;
    },
  );
  owner.register('serializer:application', JSONAPISerializer);
  owner.register('transform:string', StringTransform);
  owner.register('transform:number', NumberTransform);

  owner.register(
    'service:store',
    useLegacyStore({ linksMode: false, legacyRequests: true, cache: JSONAPICache }),
  );
  return owner.lookup('service:store');
}

/** A store with schemas and request builders, and no serializer. */
export function modernStore() {
  const schemas = [
    withDefaults({
      type: 'blog-post',
      fields: ['title', 'viewCount'].map((name) => ({ kind: 'field', name })),
    }),
  ];
  return new (useRecommendedStore({ cache: JSONAPICache, schemas }))();
}
