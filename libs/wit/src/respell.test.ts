import { respell } from './respell';

test.each([
  ['f: func(a: list<float32>) -> ( );', 'f: func(a: list<f32    >)       ;'],
  ['float64: func() -> float64; // float32 -> ()', 'float64: func() -> f64    ; // float32 -> ()'],
  ['type float32 = u8; f: func(a: float32);', 'type float32 = u8; f: func(a: float32);'],
])('%s', (old, current) => {
  expect(respell({ text: `interface i { ${old}\n}` })).toBe(`interface i { ${current}\n}`);
});
