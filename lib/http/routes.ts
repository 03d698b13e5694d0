/** The table of routes: which methods an address has, and what each needs switched on. */
import type { Switch } from '../catalog/options.js';
import type { Relationship, Resource } from '../catalog/types.js';
import { visibleNames } from '../catalog/visibility.js';
import { apiError, quote, suggest } from '../errors.js';
import type { Address } from '../request/address.js';
import type { BulkKind } from '../request/body/resource-documents.js';
import { runRead } from '../store/index.js';
import type { Exchange } from './exchange.js';
import * as reads from './read-routes.js';
import type { Reply } from './reply.js';
import * as writes from './write-routes.js';

export interface Route {
  needs: Switch[];
  /** It is only there to refuse with a reason, so `Allow` leaves it out. */
  refuses?: boolean;
  run(exchange: Exchange): Promise<Reply>;
}

export type Routes = Partial<Record<string, Route>>;

const bulkRoutes: Record<BulkKind, { method: string; needs: Switch[] }> = {
  create: { method: 'POST', needs: ['create'] },
  update: { method: 'PATCH', needs: ['update'] },
  // Whether it creates or updates is only known item by item.
  upsert: { method: 'PUT', needs: [] },
  delete: { method: 'POST', needs: ['delete'] },
};

function get(resource: Resource, action: Switch, plan: (exchange: Exchange) => reads.ReadHandler): Route {
  return {
    needs: [action],
    run: (exchange) => runRead(exchange, { resource, read: plan(exchange) }),
  };
}

function relationshipRoutes(resource: Resource, id: string, relationship: Relationship): Routes {
  const write = (kind: 'add' | 'replace' | 'remove'): Route => ({
    needs: ['update'],
    refuses: !relationship.many && kind !== 'replace',
    run: (exchange) => writes.changeLinks(exchange, resource, id, relationship, kind),
  });
  return {
    GET: get(resource, 'read', (exchange) => reads.linkage(exchange, resource, id, relationship)),
    PATCH: write('replace'),
    POST: write('add'),
    DELETE: write('remove'),
  };
}

export function usableMethods({ enabled }: Resource, routes: Routes): string[] {
  return Object.keys(routes).filter((method) => {
    const route = routes[method];
    return route && !route.refuses && route.needs.every((need) => enabled.has(need));
  });
}

/** False for an address that is the host's whoever calls, and so goes on without a rule being asked. */
export function mayHaveRoutes(address: Address): boolean {
  return address.kind !== 'member' || routesOf(address, () => true) !== undefined;
}

/** Gives `undefined` for an address that is the host's after all. A hidden relationship is one. */
export function routesOf(address: Address, canRead: Exchange['canRead']): Routes | undefined {
  const { resource } = address;
  switch (address.kind) {
    case 'collection':
      return {
        GET: get(resource, 'list', (exchange) => reads.list(exchange, resource)),
        POST: { needs: ['create'], run: (exchange) => writes.create(exchange, resource) },
      };
    case 'resource':
      return {
        GET: get(resource, 'read', (exchange) => reads.read(exchange, resource, address.id)),
        PATCH: {
          needs: ['update'],
          run: (exchange) => writes.change(exchange, resource, address.id, 'update'),
        },
        PUT: {
          needs: ['replace', 'update'],
          run: (exchange) => writes.change(exchange, resource, address.id, 'replace'),
        },
        DELETE: { needs: ['delete'], run: (exchange) => writes.remove(exchange, resource, address.id) },
      };
    case 'bulk': {
      const kind = address.name as BulkKind;
      const { method, needs } = bulkRoutes[kind];
      return {
        [method]: { needs: ['bulk', ...needs], run: (exchange) => writes.bulk(exchange, resource, kind) },
      };
    }
    case 'member': {
      const { id, name } = address;
      const relationship = resource.relationships.get(name);
      if (relationship && canRead(relationship))
        return {
          GET: get(resource, 'read', (exchange) => reads.related(exchange, resource, id, relationship)),
        };
      return resource.actions.has(name)
        ? { POST: { needs: [], run: (exchange) => writes.action(exchange, resource, id, name) } }
        : undefined;
    }
    case 'relationship': {
      const { id, name } = address;
      const relationship = resource.relationships.get(name);
      if (relationship && canRead(relationship)) return relationshipRoutes(resource, id, relationship);
      const hint = suggest(name, visibleNames(resource.relationships.values(), canRead));
      throw apiError(
        'unknown_relationship',
        `The type "${resource.type}" has no relationship ${quote(name)}.${hint}`,
      );
    }
  }
}
