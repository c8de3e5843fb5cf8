/** What `product_id`, `productId` and `product-id` have in common. */
export function foldName(name: string): string {
  return name.replace(/[-_]/g, '').toLowerCase();
}

/** The one of `names` that is `wanted`, or failing that is `wanted` in another style. */
export function findName(wanted: string, names: readonly string[]): string | undefined {
  if (names.includes(wanted)) return wanted;
  const folded = foldName(wanted);
  return names.find((name) => foldName(name) === folded);
}
