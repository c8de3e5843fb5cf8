// A browser may forbid storage. Values then last until the page is closed.

export interface Saved {
  get(): string | undefined;
  set(value: string | undefined): void;
}

export function saved(store: 'localStorage' | 'sessionStorage', name: string): Saved {
  const key = `keelson.${name}`;
  const attempt = <Result>(use: (storage: Storage) => Result): Result | undefined => {
    try {
      return use(window[store]);
    } catch {
      return undefined;
    }
  };
  let value = attempt((storage) => storage.getItem(key)) ?? undefined;
  return {
    get: () => value,
    set(next) {
      value = next;
      attempt((storage) =>
        next === undefined ? storage.removeItem(key) : storage.setItem(key, next),
      );
    },
  };
}
