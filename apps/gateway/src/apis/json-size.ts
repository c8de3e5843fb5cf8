import type { Json } from '@keelson/types';

const SLOT_BYTES = 8;

/** Roughly the memory that a value takes. */
export function sizeOfJson(value: Json): number {
  if (typeof value === 'string') return SLOT_BYTES + value.length;
  if (typeof value !== 'object' || value === null) return SLOT_BYTES;
  const items = Array.isArray(value) ? value : Object.values(value);
  return items.reduce<number>((sum, item) => sum + sizeOfJson(item), SLOT_BYTES);
}
