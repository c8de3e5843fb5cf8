import { globSync, readFileSync, statSync, writeFileSync } from 'node:fs';

/** Writes `NAME.gen.ts` and `NAME.terms.gen.ts` beside each `NAME.grammar` that changed. */
export async function generateParsers() {
  for (const grammar of globSync('libs/*/src/**/*.grammar')) {
    const stem = grammar.replace(/\.grammar$/, '');
    const builtAt = statSync(`${stem}.gen.ts`, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (builtAt > statSync(grammar).mtimeMs) continue;

    const { buildParserFile } = await import('@lezer/generator');
    const { parser, terms } = buildParserFile(readFileSync(grammar, 'utf8'), {
      fileName: grammar,
      typeScript: true,
    });
    writeFileSync(`${stem}.terms.gen.ts`, terms);
    writeFileSync(`${stem}.gen.ts`, parser);
  }
}
