import { BUILTIN_NAMES, compileContract, parser, type Target } from '@keelson/idl';
import type { Diagnostic, LocatedDiagnostic } from '@keelson/syntax';
import { completeFromList, ifIn } from '@codemirror/autocomplete';
import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { call } from '../riap/client';
import { saved } from '../saved';
import { Choice } from '../ui/choice';
import { Code } from '../ui/code';
import { Card } from '../ui/layout';
import { useLoad } from '../ui/load';
import { Empty, Loaded } from '../ui/states';
import { Editor } from './editor';
import { languageOf } from './language';
import { useSource } from './source';

const TARGETS: Record<Target, string> = {
  graphql: 'GraphQL',
  proto: 'Protobuf',
  openapi: 'OpenAPI',
  ts: 'TypeScript',
};
const LANGUAGE = languageOf(parser, {
  'webwire include namespace struct fieldset for enum extends async sync service': 'keyword',
  'TypeName! VariantName!': 'typeName',
  'NamespaceName!': 'namespace',
  'FieldName! MethodName! OptionName!': 'propertyName',
  'String FilePath': 'string',
  'Integer Float': 'number',
  Boolean: 'bool',
  'DocComment LineComment BlockComment': 'comment',
});
const COMPLETE = ifIn(['TypePath'], completeFromList([...BUILTIN_NAMES]));
const SAVED = saved('sessionStorage', 'idl');
const EXAMPLE = `namespace shop {
  /// A line of a cart.
  struct Item {
    productId: String (length=1..40),
    quantity: Integer (range=1..99),
    note?: String,
  }

  enum Refusal { OutOfStock, CartClosed }

  service Cart {
    add: Item -> Result<[Item], Refusal>,
    contents: None -> [Item],
  }
}
`;

export function IdlPlayground(): VNode {
  const [source, settled, setSource] = useSource(SAVED, EXAMPLE);
  const [target, setTarget] = useState<Target>('graphql');
  const findings = useMemo(
    () => ({
      source: settled,
      diagnostics: compileContract(settled).diagnostics.map((each) => withSpan(each, settled)),
    }),
    [settled],
  );
  const isSound = findings.diagnostics.every((each) => each.severity !== 'error');
  const files = useLoad<Record<string, string>>(
    async () => (isSound ? call('/idl/generate', { source: settled, target }) : {}),
    [settled, target],
  );
  return (
    <>
      <Card title="Contract">
        <Editor
          label="Contract source"
          language={LANGUAGE}
          source={source}
          findings={findings}
          complete={COMPLETE}
          onChange={setSource}
        />
      </Card>
      <Card
        title="Generated"
        tools={<Choice label="Target" options={TARGETS} value={target} onChange={setTarget} />}
      >
        {isSound ? (
          <Loaded from={files}>
            {(texts) =>
              Object.entries(texts).map(([name, text]) => <Code label={name}>{text}</Code>)
            }
          </Loaded>
        ) : (
          <Empty title="The contract has problems">Mend those listed under the editor.</Empty>
        )}
      </Card>
    </>
  );
}

function withSpan(
  { line, column, excerpt, ...rest }: LocatedDiagnostic,
  source: string,
): Diagnostic {
  const lineStart = source
    .split('\n', line - 1)
    .reduce((length, each) => length + each.length + 1, 0);
  const from = lineStart + column - 1;
  return { ...rest, span: { from, to: from + Math.max(0, excerpt.to - excerpt.from) } };
}
