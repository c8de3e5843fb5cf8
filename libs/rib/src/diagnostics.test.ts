import { readFileSync } from 'node:fs';
import { functionResolver, readInterface } from '@keelson/wit';
import { locate, renderDiagnostics } from '@keelson/syntax';
import { compileBinding } from './index';

const { functions } = readInterface(
  readFileSync(new URL('cases/zoo.wit', import.meta.url), 'utf8'),
);
const component = { name: 'zoo', functions, resolveFunction: functionResolver(functions) };
const route = { label: 'GET /bins/{bin}/{pen}', pathVariables: ['bin', 'pen'], queryVariables: [] };

function render(binding) {
  const { diagnostics } = compileBinding(binding, { component, route, auth: false });
  expect(diagnostics).not.toEqual([]);
  const shown = diagnostics.map((each) => {
    const text = [binding[each.field] ?? ''].flat()[each.index ?? 0];
    return renderDiagnostics(
      locate([each], text, each.field + (each.index === undefined ? '' : `[${each.index}]`)),
    );
  });
  return `\n${shown.join('\n')}\n`;
}

const scripts = readFileSync(new URL('cases/mistakes.txt', import.meta.url), 'utf8')
  .trim()
  .split('\n');

test.each(scripts)('%s', (script) => {
  expect(render({ script })).toMatchSnapshot();
});

test.each([
  [
    'a mistake in each field',
    {
      workerName: 'w-${[1]}',
      idempotencyKey: '${ping()}',
      functionName: 'feed',
      functionParams: ['${worker.response}', '5'],
      response: '${match worker.response {\n  1 => 1,\n  some(n) => n\n}}',
    },
  ],
  [
    'an unknown function',
    { workerName: 'w', functionName: 'api/fed', response: '${worker.response.x} ${y}' },
  ],
  ['an ambiguous function', { workerName: 'w', functionName: 'reset' }],
  ['too few parameters, and no worker', { functionName: 'feed', functionParams: ['emu'] }],
  ['a script with a response', { script: '1', response: '2' }],
  ['an unclosed block', { response: 'a ${1' }],
  [
    'a forgotten block',
    {
      workerName: 'bin-{request.path.bin}',
      functionName: 'find',
      functionParams: ['request.body'],
    },
  ],
  ['nothing', {}],
])('%s', (_title, binding) => {
  expect(render(binding)).toMatchSnapshot();
});
