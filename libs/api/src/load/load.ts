import { locate, normalizeSource, type LocatedDiagnostic } from '@keelson/syntax';
import { defaultLimits, formatBytes } from '@keelson/types';
import type { Secrets } from '../definition';
import type { Finding } from '../finding';
import { apiNodes, readApi, type ReadApi } from './api';
import { maskSecrets } from './mask';
import { isOpenApi, openApiNodes } from './openapi';
import { isNull, Reader } from './reader';
import { parseTree, type Node, type SourceLimits } from './tree';

/** After a mistake, `definition` is absent, or holds the parts that are still worth checking. */
export interface LoadedDefinition extends Partial<ReadApi> {
  isOpenApi: boolean;
  /** Those that were written in the file. The definition refers to them by these names. */
  secrets: Secrets;
  /** What loading found, together with `findings`, placed in the file. They show no secret. */
  diagnose(findings?: Finding[]): LocatedDiagnostic[];
}

const MAX_DIAGNOSTICS = 200;

/** Reads a definition in YAML or JSON, in Keelson's format, Golem's or OpenAPI. It reads no file. */
export function loadDefinition(
  text: string,
  file?: string,
  limits: SourceLimits = defaultLimits,
): LoadedDefinition {
  const fits = Buffer.byteLength(text) <= limits.sourceBytes;
  const source = fits ? normalizeSource(text) : '';
  const reader = new Reader(source);
  const start = { from: 0, to: 0 };
  let root: Node | undefined;
  let api: ReadApi | undefined;
  if (fits) {
    const parsed = parseTree(source, limits);
    for (const { span, message, hint } of parsed.mistakes) reader.refuse(span, message, hint);
    root = parsed.root;
  } else {
    const limit = formatBytes(limits.sourceBytes);
    reader.refuse(start, `the definition is larger than the limit of ${limit}`);
  }
  if (root && reader.errors === 0) {
    if (isNull(root)) reader.refuse(start, 'the definition is empty');
    else {
      const nodes = isOpenApi(root) ? openApiNodes(reader, root) : apiNodes(reader, root);
      api = nodes && readApi(reader, nodes);
    }
  }

  return {
    ...api,
    isOpenApi: root !== undefined && isOpenApi(root),
    secrets: Object.fromEntries([...reader.secretNames].map(([secret, name]) => [name, secret])),
    diagnose(findings = []) {
      const all = [...reader.diagnostics, ...findings];
      if (all.length === 0) return [];
      const diagnostics = [
        ...all.filter(({ severity }) => severity === 'error'),
        ...all.filter(({ severity }) => severity !== 'error'),
      ]
        .slice(0, MAX_DIAGNOSTICS)
        .map((each) => {
          const { severity, message, hint } = each;
          const span = 'part' in each ? reader.spanOf(each) : each.span;
          return { severity, message, span, ...(hint && { hint }) };
        });
      return locate(diagnostics, maskSecrets(source, root, !api), file);
    },
  };
}
