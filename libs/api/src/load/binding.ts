import type { ApiBinding, MethodBinding, Part } from '../definition';
import { compact, foldKey, type Fields, type Reader } from './reader';
import type { Node } from './tree';

export const BINDING_KEYS = {
  component: ['componentId', 'componentName', 'template', 'templateId'],
  componentVersion: [],
  workerName: ['workerId'],
  functionName: [],
  functionParams: [],
  response: [],
  script: [],
  idempotencyKey: [],
  atomic: [],
  query: [],
  type: ['bindingType'],
  draft: [],
};

export type BindingFields = Fields<keyof typeof BINDING_KEYS>;

const REFERENCE_KEYS = { name: ['componentId', 'id'], version: [] };
const UNSUPPORTED_TYPES = ['fileserver', 'httphandler', 'swaggerui'];

/** How code starts in Golem's later files, where fields hold programs rather than templates. */
const BARE_CODE = /^\s*(?:let\s+[\w-]+\s*[:=]|instance\s*\(|[\w-]+:[\w/@.-]+\.\{|match\s[^$]*\.\{)/;
const BARE_VALUE = /^\s*(?:"[^"]*"|request\.[\w.-]+)\s*$/;

export function typeOfBinding({ type }: BindingFields): string {
  return type?.kind === 'scalar' ? foldKey(type.text) : 'default';
}

export function readBinding(reader: Reader, fields: BindingFields, part: Part): MethodBinding {
  if (UNSUPPORTED_TYPES.includes(typeOfBinding(fields))) {
    const hint = typeOfBinding(fields) === 'httphandler' ? 'give the route a `handler`' : undefined;
    reader.refuse(fields.type!.span, 'Keelson has no binding of this type', hint);
  }
  const isProgram = !fields.functionName && !fields.script && matches(fields.response, BARE_CODE);
  const script = isProgram ? fields.response : fields.script;

  function template(node: Node | undefined, ...place: Part): string | undefined {
    const text = reader.rawText(node, `\`${place[0]}\``);
    if (text === undefined || node?.kind !== 'scalar') return undefined;
    const isLiteral = place[0] === 'functionParams' && typeof node.value !== 'string';
    if (isLiteral || (isProgram && (BARE_CODE.test(text) || BARE_VALUE.test(text)))) {
      reader.mark([...part, ...place], node, '${'.length);
      return `\${${isLiteral ? literalOf(node.value, text) : text}}`;
    }
    reader.mark([...part, ...place], node);
    // The line break that ends a YAML block would turn `${…}` into text, or end a worker's name.
    const keepsBreak = place[0] === 'response' && !text.trimEnd().endsWith('}');
    return node.style.startsWith('BLOCK') && !keepsBreak ? text.trimEnd() : text;
  }

  const reference =
    fields.component?.kind === 'map'
      ? (reader.fields(fields.component, '`component`', REFERENCE_KEYS) ?? {})
      : { name: fields.component, version: undefined };
  if (fields.component && !reference.name) reader.missing(fields.component, '`component`', 'name');
  const version = reference.version ?? fields.componentVersion;
  reader.mark([...part, 'component'], reference.name);
  reader.mark([...part, 'componentVersion'], version);
  reader.mark([...part, 'functionName'], fields.functionName);
  reader.mark([...part, 'functionParams'], fields.functionParams);
  reader.mark([...part, 'script'], script);
  const params = reader.list(fields.functionParams, '`functionParams`');
  return compact({
    component: reader.text(reference.name, '`component`'),
    componentVersion: reader.count(version, "a component's version"),
    workerName: template(fields.workerName, 'workerName'),
    functionName: reader.text(fields.functionName, '`functionName`'),
    functionParams: params.length
      ? params.map((param, at) => template(param, 'functionParams', at) ?? '')
      : undefined,
    response: isProgram ? undefined : template(fields.response, 'response'),
    script: reader.rawText(script, '`script`'),
    idempotencyKey: template(fields.idempotencyKey, 'idempotencyKey'),
    atomic: reader.flag(fields.atomic, '`atomic`') || undefined,
    query: reader.flag(fields.query, '`query`'),
  });
}

/** One that is no method's. */
export function readPlainBinding(reader: Reader, fields: BindingFields, part: Part): ApiBinding {
  if (fields.query) reader.refuse(fields.query.span, "`query` is for a contract's methods");
  return readBinding(reader, fields, part);
}

function matches(node: Node | undefined, pattern: RegExp): boolean {
  return node?.kind === 'scalar' && pattern.test(node.text);
}

/** The Rib for a number, boolean or null that YAML has read. */
function literalOf(value: unknown, text: string): string {
  if (value === null) return 'none';
  return typeof value === 'boolean' ? String(value) : text;
}
