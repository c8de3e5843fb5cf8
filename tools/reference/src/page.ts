import { choicesOf, type FunctionMeta, type Sah } from '@keelson/riap';

export interface PackageMetas {
  uri: string;
  summary: string;
  functions: Record<string, FunctionMeta>;
}

const INTRODUCTION = `# The functions of the tree

This page is generated from the services' declarations; \`npm run docs\` writes it again. [Riap](riap.md) explains how to send a request.

\`\`\`sh
keelson riap call /lifecycle/list --args '{"component":"cart"}'
\`\`\`

Two more packages hold what you put there, and \`meta\` describes their functions:

| URI | Holds |
|---|---|
| \`/workers/<component>/<worker>/\` | The component's exports, and the variables \`$status\` and \`$version\` |
| \`/apis/<id>/\` | The methods of a deployed contract |`;

export function referencePage(packages: PackageMetas[]): string {
  const sections = packages.flatMap(({ uri, summary, functions }) => [
    `## ${uri}`,
    `${summary}.`,
    ...Object.entries(functions).flatMap(([name, meta]) => functionSection(uri + name, meta)),
  ]);
  return [INTRODUCTION, ...sections].join('\n\n');
}

function functionSection(uri: string, { summary, args, features }: FunctionMeta): string[] {
  const notes = [
    `${summary}.`,
    features.pure ? 'It changes nothing.' : features.dry_run ? 'It honours `dry_run`.' : '',
    features.tx ? 'It can join a transaction.' : '',
  ];
  const rows = Object.entries(args).map(([name, arg]) => {
    const meaning =
      (arg.summary ?? '') + (arg.partial ? '. It may come in parts, or as a stream' : '');
    const cells = [`\`${name}\``, typeName(arg.schema), arg.req ? 'yes' : '', meaning];
    return `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  });
  const table = ['| Argument | Type | Required | Meaning |', '|---|---|---|---|', ...rows];
  return [
    `### ${uri}`,
    notes.filter(Boolean).join(' '),
    ...(rows.length > 0 ? [table.join('\n')] : []),
  ];
}

const TYPE_NAMES = {
  int: 'integer',
  float: 'number',
  bool: 'boolean',
  buf: 'bytes',
  str: 'string',
  array: 'array',
  hash: 'object',
  any: 'JSON',
};

function typeName(schema: Sah): string {
  const [type, clauses] = schema;
  if (clauses.in) return clauses.in.map((value) => `\`${String(value)}\``).join(', ');
  if (type === 'array' && clauses.of) return `array of ${typeName(clauses.of as Sah)}`;
  return choicesOf(schema).map(typeName).join(' or ') || TYPE_NAMES[type];
}
