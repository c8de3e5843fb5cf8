import fc from 'fast-check';
import { LATEST_TIME, placeOf, prefixesOf, SLOT_MS, slotOf } from './hints';

test('the prefixes of a range of slots match each time in it once, and no other', () => {
  const time = fc.integer({ min: 0, max: LATEST_TIME });
  const near = fc.integer({ min: -3 * SLOT_MS, max: 3 * SLOT_MS });
  fc.assert(
    fc.property(time, time, time, near, (one, other, any, offset) => {
      const [first, last] = [slotOf(Math.min(one, other)), slotOf(Math.max(one, other))];
      const prefixes = prefixesOf(first, last);
      expect(prefixes.length).toBeLessThanOrEqual(96);
      for (const each of [any, one + offset, other + offset]) {
        if (each < 0 || each > LATEST_TIME) continue;
        const matches = prefixes.filter((prefix) => placeOf(each).startsWith(`${prefix}.`));
        expect(matches).toHaveLength(slotOf(each) >= first && slotOf(each) <= last ? 1 : 0);
      }
    }),
    { seed: 1 },
  );
});
