import { readInterface } from '@keelson/wit';
import { compareExports } from './changes';

const exportsOf = (body) => readInterface(`world w { ${body} }`).functions;

test('reports what callers would notice, and nothing else', () => {
  const before = exportsOf(`
    record item { id: u32 } type old-name = u8;
    export gone: func(); export put: func(it: item); export same: func(x: old-name);`);
  const after = exportsOf(`
    record item { id: string } type new-name = u8;
    export fresh: func(); export put: func(it: item);
    /// Now documented.
    export same: func(x: new-name);`);
  expect(compareExports(before, after)).toEqual({
    added: ['fresh'],
    removed: ['gone'],
    changed: [
      {
        name: 'put',
        before: '(it: item) where item = record { id: u32 }',
        after: '(it: item) where item = record { id: string }',
      },
    ],
  });
});
