import { readInterface, withReads } from '.';

const { functions } = readInterface(`package a:b@1.0.0;
interface api {
  resource bin { constructor(n: u8); count: func() -> u32; most: static func(a: borrow<bin>); }
  record pair { left: option<bin> }
  variant found { one(tuple<u8, bin>), none }
  count: func() -> u32;
  make: func() -> result<u8, found>;
  take: func(n: u8, pairs: list<pair>);
}
world w { export api; }`);

const readsOf = (all) => all.filter(({ read }) => read).map(({ path }) => path.slice(1).join('/'));

test('names replace the marks, unless `@read` is among them', () => {
  const marked = withReads(functions, ['a:b/api@1.0.0/count']);
  expect(readsOf(marked)).toEqual(['count']);
  expect(readsOf(withReads(marked, ['bin/most']))).toEqual(['bin/most']);
  expect(readsOf(withReads(marked, ['api.{bin.count}', '@read']))).toEqual(['bin/count', 'count']);
  expect(withReads(marked, [])).toStrictEqual(functions);
});

test.each([
  ['cuont', 'did you mean `a:b/api/count`?'],
  ['bin/new', '`a:b/api/bin/new` cannot be a read, as it is a constructor'],
  ['bin/drop', '`a:b/api/bin/drop` cannot be a read, as it drops a resource'],
  ['make', '`a:b/api/make` cannot be a read, as it returns a new handle'],
  ['take', '`a:b/api/take` cannot be a read, as it takes ownership of a handle in `pairs`'],
  ['api.{bin(1).count}', 'name it without arguments'],
])('%s is refused', (name, message) => {
  expect(() => withReads(functions, [name])).toThrow(message);
});

test("`GET` and `HEAD` name a handler's methods, and only a handler's", () => {
  const { functions: all } = readInterface(`package wasi:http@0.2.0;
    interface incoming-handler { handle: func(); }
    world w { export incoming-handler; export get: func(); }`);
  const outcome = (...names) =>
    Object.fromEntries(
      withReads(all, names).map((each) => [each.member, each.read ?? each.readMethods]),
    );
  expect(outcome('GET')).toEqual({ handle: ['GET', 'HEAD'] });
  expect(outcome('get', 'head')).toEqual({ handle: ['HEAD'], get: true });
  expect(() => outcome('POST')).toThrow('POST');
  expect(() => withReads(functions, ['GET'])).toThrow('GET');
});
