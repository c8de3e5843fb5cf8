// YAML as plain data only: tags other than the core ones are refused.
import { RiapError } from '@keelson/riap';
import {
  exactInteger,
  formatBytes,
  setField,
  shorten,
  type Json,
  type JsonObject,
} from '@keelson/types';
import { isAlias, isMap, isScalar, isSeq, parseDocument, stringify, type ParsedNode } from 'yaml';

/** YAML parses about a hundred times slower than JSON, and holds up every other request meanwhile. */
const MAX_YAML_BYTES = 256 * 1024;
/** What aliases may expand to, counting each node and each character of text. */
const MAX_EXPANDED_SIZE = 4 * MAX_YAML_BYTES;

const fail = (reason: string): RiapError => new RiapError(400, `Not valid YAML: ${reason}`);

export function parseYaml(text: string, maxNesting: number): Json {
  if (Buffer.byteLength(text) > MAX_YAML_BYTES) {
    throw new RiapError(
      413,
      `A YAML body is limited to ${formatBytes(MAX_YAML_BYTES)}; send more as JSON`,
    );
  }
  const options = {
    schema: 'core',
    intAsBigInt: true,
    uniqueKeys: false,
    resolveKnownTags: false,
    prettyErrors: false,
  };
  const document = parseDocument(text, options);
  const [fault] = [...document.errors, ...document.warnings];
  const tooDeep = (): RiapError => fail(`it is nested deeper than the limit of ${maxNesting}`);
  if (fault?.code === 'RESOURCE_EXHAUSTION') throw tooDeep();
  if (fault) {
    const line = text.slice(0, fault.pos[0]).split('\n').length;
    throw fail(`${fault.message.slice(0, 200)} (line ${line})`);
  }

  const anchors = new Map<string, ParsedNode>();
  let size = 0;

  function plain(node: ParsedNode | null, depth: number): Json {
    if (depth > maxNesting) throw tooDeep();
    size += 1 + (isScalar(node) ? node.source.length : 0);
    if (size > MAX_EXPANDED_SIZE) throw fail('its aliases expand to too much');
    if (isAlias(node)) {
      const target = anchors.get(node.source);
      if (!target) throw fail(`the alias \`${shorten(node.source)}\` has no anchor`);
      return plain(target, depth);
    }
    if (node?.anchor) anchors.set(node.anchor, node);
    if (isSeq(node)) return node.items.map((item) => plain(item, depth + 1));
    if (!isMap(node)) return scalar(node?.value ?? null);
    const object: JsonObject = {};
    for (const pair of node.items) {
      const key = plain(pair.key, depth + 1);
      if (typeof key === 'object') throw fail('a key must be a string or a number');
      if (Object.hasOwn(object, String(key)))
        throw fail(`the key \`${shorten(String(key))}\` is repeated`);
      setField(object, String(key), plain(pair.value, depth + 1));
    }
    return object;
  }
  return plain(document.contents, 0);
}

function scalar(value: unknown): Json {
  if (typeof value === 'bigint') return exactInteger(value);
  return typeof value === 'number' && !Number.isFinite(value) ? String(value) : (value as Json);
}

export function printYaml(value: unknown): string {
  return stringify(value, { aliasDuplicateObjects: false, compat: 'yaml-1.1', lineWidth: 0 });
}
