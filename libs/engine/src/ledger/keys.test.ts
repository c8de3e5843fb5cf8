import fc from 'fast-check';
import { digestOf, KeyTable } from './keys';

const [CAPACITY, LIFETIME_MS, WINDOW_MS] = [5, 1_000, 100];

test('a table finds each key that is recent or among the last, also once saved and loaded', () => {
  const step = fc.record({ waitMs: fc.oneof(fc.nat(30), fc.nat(600)), reload: fc.boolean() });
  fc.assert(
    fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
      let table = new KeyTable(CAPACITY, LIFETIME_MS, WINDOW_MS);
      const addedAt = [];
      let now = 0;
      for (const { waitMs, reload } of steps) {
        const index = addedAt.push((now += waitMs)) - 1;
        table.add(
          { text: `key ${index}`, digest: digestOf(`${index}`) },
          { sequence: 7, index },
          index,
          now,
        );
        if (reload) table = new KeyTable(CAPACITY, LIFETIME_MS, WINDOW_MS, table.save(now));
        const found = addedAt.map((_, each) => table.find(`key ${each}`, now)?.index);
        const isKept = (at, each) =>
          now - at <= (each > index - CAPACITY ? LIFETIME_MS : WINDOW_MS);
        expect(found).toEqual(addedAt.map((at, each) => (isKept(at, each) ? each : undefined)));
      }
    }),
    { seed: 1 },
  );
});
