import fc from 'fast-check';
import { assignShards, SHARD_COUNT, shardOf } from './shards';

test('names keep their shards, as those say where journals are stored', () => {
  expect(['ann', 'cart-1', 'Zoë 🚢'].map(shardOf)).toMatchInlineSnapshot(`
   [
     229,
     73,
     106,
   ]
  `);
});

test('shares differ by at most one, in whatever order executors are known', () => {
  const ids = fc.uniqueArray(fc.uuid(), { minLength: 1, maxLength: 20 });
  const property = fc.property(ids, (executors) => {
    const owners = assignShards(executors);
    const shares = executors.map((id) => owners.filter((owner) => owner === id).length);
    expect(Math.max(...shares) - Math.min(...shares)).toBeLessThanOrEqual(1);
    expect(assignShards(executors.toReversed())).toEqual(owners);
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test('a join moves little more than the share of the newcomer', () => {
  const [before, after] = [assignShards([...'abc']), assignShards([...'abcd'])];
  const moved = after.filter((owner, shard) => owner !== before[shard]).length;
  expect(moved).toBeLessThan(SHARD_COUNT / 3);
});
