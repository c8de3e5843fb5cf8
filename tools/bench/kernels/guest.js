export function json() {
  const records = Array.from({ length: 4_000 }, (_, id) => ({
    id,
    name: `name ${(id * 7919) % 10_007}`,
    tags: ['a', 'b'],
  }));
  return JSON.parse(JSON.stringify(records)).sort((a, b) => (a.name < b.name ? -1 : 1))[9].id;
}

export function map() {
  const counts = new Map();
  for (let at = 0; at < 50_000; at++) {
    const key = `key ${at % 5_000}`;
    counts.set(key, { count: (counts.get(key)?.count ?? 0) + 1 });
  }
  return counts.size;
}

export function text() {
  const words = 'the quick brown fox 42 '.repeat(4_000).replace(/\d+/g, (digits) => digits * 2);
  return words
    .split(' ')
    .map((word) => word.toUpperCase())
    .join('-').length;
}

export function arithmetic() {
  let sum = 0;
  for (let at = 0; at < 500_000; at++) sum = (sum + at * 3) & 0xffffff;
  return sum;
}

const fibonacci = (n) => (n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2));

export const recursion = () => fibonacci(26);
