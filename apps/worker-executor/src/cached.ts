/** Shares one load among all who ask, keeps the most recently used, and keeps no failure. */
export function cached<Value>(
  cache: Map<string, Promise<Value>>,
  capacity: number,
  key: string,
  load: () => Promise<Value>,
): Promise<Value> {
  let value = cache.get(key);
  if (value && cache.size < capacity) return value;
  if (!value) {
    value = load();
    value.catch(() => cache.get(key) === value && cache.delete(key));
  }
  cache.delete(key);
  cache.set(key, value);
  if (cache.size > capacity) cache.delete(cache.keys().next().value!);
  return value;
}
