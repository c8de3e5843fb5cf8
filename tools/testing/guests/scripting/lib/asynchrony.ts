// Each case notes what it sees. Some lines are written awkwardly on purpose.
type Note = (...seen: unknown[]) => unknown;

const sleep = <Value>(delayMs: number, value?: Value) =>
  new Promise<Value>((resolve) => setTimeout(() => resolve(value!), delayMs));

async function* count(note: Note) {
  try {
    yield await sleep(1, 1);
    yield* [Promise.resolve(2), 3];
    yield 4;
  } finally {
    note(await sleep(1, 'closed'));
  }
}

class Base {
  name = 'base';
  async greet(word: string) {
    return `${word} ${await this.name}`;
  }
}

// prettier-ignore
class Derived extends Base {
  name = 'derived'
  async ['greet'](word: string) { return (async () => super.greet(`${word}!`))() }
  field = async () => ({ name: this.name })
  async *[Symbol.asyncIterator]() { yield this.name }
  static async async() { return this.name }
}

export const cases: Record<string, (note: Note) => Promise<unknown>> = {
  async order(note) {
    setTimeout(note, 200, 'late');
    setTimeout(note, 0, 'early');
    clearTimeout(setTimeout(note, 0, 'never'));
    const inner = (async () => note('begun') && note(await 'awaited'))();
    queueMicrotask(() => note('task'));
    note('sync');
    await inner;
    await sleep(200);
  },

  async interval(note) {
    let ticks = 0;
    await new Promise<void>((resolve) => {
      const timer = setInterval(() => {
        if (note(++ticks) === 3) resolve(clearInterval(timer));
      }, 1);
    });
  },

  async failures(note) {
    const take = async ({ length }: string) => length;
    async function open({ length }: string) {
      return length;
    }
    note(await take('ab'), await open(null!).catch((error) => error.name));
    try {
      await sleep(1).then(() => Promise.reject('no'));
    } catch (reason) {
      note(reason);
    } finally {
      note(await sleep(1, 'finally'));
    }
  },

  async combinators(note) {
    note(await Promise.all([sleep(2, 1), 2]), await Promise.race([sleep(500, 0), sleep(1, 3)]));
    note(await Promise.any([Promise.reject(0), 4]), await Promise.resolve(5).finally(() => 0));
    note((await Promise.allSettled([Promise.reject(0)]))[0].status, sleep(0) instanceof Promise);
    note(await { then: (resolve: (value: number) => void) => resolve(6) });
  },

  // prettier-ignore
  async iteration(note) {
    outer: for await (const number of (count(note))) for (;;) {
      note(number)
      await number
      if (number === 3) break outer
      continue outer
    }
    let last
    for await ([last] of [[await 'a'], Promise.resolve(['b'])]) note(`${await last}`)
    const numbers = count(note)
    note((await Promise.all([1, 2, 3, 4].map(() => numbers.next()))).map(({ value }) => value))
    note(await numbers.throw('thrown').catch(String), (await numbers.next()).done)
    try { for await (last of [Promise.reject('refused')]) note(last) } catch (reason) { note(reason) }
  },

  async classes(note) {
    const derived = new Derived();
    note(await derived.greet('hi'), await derived.field(), await Derived.async());
    for await (const name of derived) note(name);
    function outer(..._values: number[]) {
      return (async () => arguments.length)();
    }
    note(await outer(1, 2));
  },

  async forms(note) {
    const form = new URLSearchParams('?a=1&b=%C3%A9+%zz&a=2&c');
    note(form.getAll('a'), form.get('b'), form.get('d'));
    form.set('a', "~'&");
    note(String(form));
    const headers = new Headers([
      ['X-B', ' 1 '],
      ['x-a', '2'],
      ['x-b', '3'],
    ]);
    note([...headers], new TextDecoder().decode(Uint8Array.of(97, 0xe2, 0x82, 0xc3, 0xa9, 0xff)));
  },
};
