import { readFileSync } from 'node:fs';
import { parseJson, stringifyJson } from '@keelson/types';
import { parseType } from '@keelson/wit';
import { compileSource, readSampleRequest, RibError } from './index';

const read = (name) =>
  readFileSync(new URL(`cases/${name}.jsonl`, import.meta.url), 'utf8')
    .trim()
    .split('\n')
    .map((line) => parseJson(line));

/** The value, or the message of the first error at any stage. */
async function evaluate({ source, form = 'program', request, response }) {
  const responseType = response && parseType(response.type, response.types);
  const { compiled, diagnostics } = compileSource(source, form, { responseType });
  if (!compiled) return { error: diagnostics.find((each) => each.severity === 'error').message };
  try {
    return {
      value: await compiled.evaluate({
        request: readSampleRequest(request ?? {}),
        response: response?.value,
      }),
    };
  } catch (error) {
    if (!(error instanceof RibError)) throw error;
    return { error: error.message };
  }
}

describe.each(['rib', 'specification', 'language'])('%s.jsonl', (name) => {
  test.each(read(name).map((each) => [each.source, each]))('%s', async (_source, each) => {
    const outcome = await evaluate(each);
    if (each.error)
      expect(outcome).toEqual({
        error: expect.stringContaining(each.error === true ? '' : each.error),
      });
    else expect(stringifyJson(outcome)).toBe(stringifyJson({ value: each.expect }));
  });
});
