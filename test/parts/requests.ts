// Sends the operations on a part of a resource to the `things` of a workbench.
import { expect } from 'chai';
import type { Response } from 'supertest';
import type { useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';

type Bench = ReturnType<typeof useWorkbench>;

export function resultOf(response: Response, index = 0) {
  expect(response.status, response.text).to.equal(200);
  return response.body['atomic:results'][index];
}

/** Serves the schema, and stores one document of it past Mongoose. */
export async function oneThing(bench: Bench, values: object, ...served: Parameters<Bench['things']>) {
  const things = await bench.things(...served);
  const id = await things.insert(values);
  const ref = { type: 'things', id };
  const send = (operation: object) => things.api.operations([{ ref, ...operation }]);
  /** With each number in its BSON type. */
  const exact = () => things.model.collection.findOne({}, { promoteValues: false });

  return {
    ...things,
    id,
    ref,
    send,
    exact,
    /** Demands success, and gives the attributes of the result. */
    apply: async (operation: object) => resultOf(await send(operation)).data.attributes,
    /** Demands this error, at `member` of the operation, and that nothing is written. */
    async refuse(operation: object, status: number, code: string, member: string) {
      const before = await exact();
      const pointer = `/atomic:operations/0${member && '/'}${member}`;
      const error = expectError(await send(operation), status, { code, pointer });
      expect(await exact()).to.deep.equal(before);
      return error;
    },
  };
}

export const increment = (by: unknown) => ({ op: 'increment', by });
export const addItem = (path: unknown, value: unknown) => ({ op: 'add_item', path, value });
export const updateItem = (path: string, item: unknown, value: unknown) => ({
  op: 'update_item',
  path,
  item,
  value,
});
export const removeItem = (path: string, item: unknown) => ({ op: 'remove_item', path, item });
export const removeValue = (path: string, value: unknown) => ({ op: 'remove_item', path, value });
