// The work that every contender does with the same code.

const CART_ITEMS = 50;
const RECORDS = 1_000;
const PRIME = 10_007;

/** Made on first use, so that it is no part of a counter's memory. */
let recordsJson;

export function fullCart() {
  return Array.from({ length: CART_ITEMS }, (_, at) => ({
    sku: `sku-${at}`,
    name: `The product on shelf ${at}`,
    cents: 199 + 100 * at,
    quantity: 1,
  }));
}

/** Parses 70 KB of JSON, sorts it in an order that `seed` decides, and sums up that order. */
export function rankRecords(seed) {
  recordsJson ??= JSON.stringify(
    Array.from({ length: RECORDS }, (_, id) => ({
      id,
      name: `product ${id}`,
      score: (id * id) % PRIME,
      tags: ['new', `shelf-${id % 20}`],
    })),
  );
  const weight = ({ score }) => (score * seed) % PRIME;
  return JSON.parse(recordsJson)
    .sort((left, right) => weight(left) - weight(right) || left.id - right.id)
    .reduce((sum, { id }, at) => sum + id * at, 0);
}
