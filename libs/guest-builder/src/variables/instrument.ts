// Adds to a bundle the code that tells `guest/variables/registry.js` of its variables and classes.
// It changes nothing that the guest does, and adds no line before the last.
import type { LocatedDiagnostic } from '@keelson/syntax';
import { parse, type AnyNode, type Function as Func, type Identifier } from 'acorn';
import type { Bundle } from '../bundle';
import { applyEdits, type Edit, type Edited } from '../edits';
import { childrenOf, namesIn } from '../syntax-tree';
import { ClosureFinder, newScope, type Scope } from './closures';
import { Sources } from './sources';

interface Variable {
  /** Absent if the bundler made it up. */
  name: string | undefined;
  /** How the bundle reaches it. */
  expression: string;
  isTransient: boolean;
  /** Whether its declaration is sure to make a new object. */
  isMaker?: boolean;
  /** Whether it may be a class, a symbol or a weak collection. A package's others are passed over. */
  isOffered: boolean;
}

interface Module {
  file: string;
  scope: Scope;
  variables: Variable[];
  /** Where it reports its variables. */
  end: Edit;
}

const quote = JSON.stringify;
/** Their objects are definitions, such as schemas and routes. What changes in them is a cache. */
const STATELESS = /(^|\/)node_modules\/(hono|zod)\//;
const GLOBAL_NAMES = ['globalThis', 'global', 'self'];

export function instrument(bundle: Bundle): Edited & { warnings: LocatedDiagnostic[] } {
  const { code } = bundle;
  const sources = new Sources(bundle);
  const edits: Edit[] = [];
  const finder = new ClosureFinder(sources, edits);
  const modules = new Map<string, Module>();
  const globalNames = new Set(GLOBAL_NAMES);
  const last: Edit = { from: code.length, to: code.length, text: '' };
  const special = new Set(
    Array.from(
      code.matchAll(
        /(?<![\w$.])([\w$]+)(?:\.prototype\b| = (?:\/\* @__PURE__ \*\/ )?(?:new Weak|Symbol\())/g,
      ),
      ([, name]) => name!,
    ),
  );
  let within: string | undefined;

  const qualified = (file: string, name: string): string =>
    file === bundle.main ? name : `${file}#${name}`;

  function declare(module: Module, statement: AnyNode): Variable[] {
    const declarations =
      statement.type === 'VariableDeclaration'
        ? statement.declarations
        : /^(Function|Class)Declaration$/.test(statement.type)
          ? [statement as AnyNode & { id: Identifier; init?: undefined }]
          : [];
    return declarations.flatMap(({ id, init, type }) => {
      if (id.type === 'Identifier' && init?.type === 'Identifier' && init.name === 'globalThis') {
        globalNames.add(id.name);
      }
      const isClass = [type, init?.type].some((each) => each?.startsWith('Class'));
      const isTransient = sources.isTransient(id);
      const found = namesIn(id).map((each) => ({
        name: sources.nameOf(each),
        expression: each.name,
        isTransient,
        isMaker: each === id && /^(New|Object|Array)Expression$/.test(init?.type ?? ''),
        isOffered: isClass || special.has(each.name) || /^[_$]*[A-Z].*[a-z]/.test(each.name),
      }));
      module.variables.push(...found);
      return found;
    });
  }

  function visit(module: Module, statement: AnyNode): void {
    const [first] = declare(module, statement);
    finder.isOwn = sources.isOwn(module.file);
    finder.isStateless = STATELESS.test(module.file);
    if (statement.type !== 'FunctionDeclaration') {
      const name = first ? first.name : (subjectOf(statement, sources) ?? '(top level)');
      const owner = finder.isOwn && name ? qualified(module.file, name) : undefined;
      // A package's module may be loaded from within a statement of the project's.
      if (owner !== within && (finder.isOwn || module.end === last)) {
        finder.insert(statement.start, `$carry$.within=${quote(owner) ?? 'void 0'};`);
      }
      within = owner;
    }
    finder.visitTop(statement, module.scope);
  }

  for (const statement of parse(code, { ecmaVersion: 'latest', sourceType: 'module' }).body) {
    const file = sources.fileOf(statement);
    if (file === undefined || /^(Import|Export)/.test(statement.type)) continue;
    const module = modules.get(file) ?? { file, scope: newScope(), variables: [], end: last };
    modules.set(file, module);
    const wrapper = wrapperIn(statement);
    if (wrapper?.body.type !== 'BlockStatement') {
      visit(module, statement);
      continue;
    }
    const outer = within;
    module.end = { from: wrapper.body.end - 1, to: wrapper.body.end - 1, text: '' };
    within = undefined;
    if (sources.isOwn(file)) {
      finder.insert(wrapper.body.start + 1, 'const $carry$outer=$carry$.within;');
      module.end.text = '$carry$.within=$carry$outer;';
    }
    for (const each of wrapper.body.body) visit(module, each);
    edits.push(module.end);
    within = outer;
    const [exports, holder] = wrapper.params as Identifier[];
    const expression = holder ? `${holder.name}.exports` : exports?.name;
    if (expression)
      module.variables.push({ name: '', expression, isTransient: false, isOffered: true });
  }

  for (const module of modules.values()) {
    const { file, scope, variables, end } = module;
    const isOwn = sources.isOwn(file);
    const offered = variables.filter(
      (each) => each.isOffered && (!isOwn || each.name === undefined),
    );
    if (offered.length > 0) {
      const names = offered.map(({ name, expression }) => name ?? expression);
      const inPackage = file.split(/(?:^|\/)node_modules\//).at(-1)!;
      const values = offered.map(({ expression }) => expression);
      end.text += `$carry$.offer(${quote(inPackage)},${quote(names)},()=>[${values}],${STATELESS.test(file)});`;
    }
    if (!isOwn) continue;
    finder.report(scope, true);
    const entries = variables
      .filter(({ name }) => name !== undefined)
      .map(({ name, expression, isTransient, isMaker = false }): Declared => {
        const isFixed = !scope.assigned.has(expression) && !scope.assignedWithin.has(expression);
        return [qualified(file, name || 'exports'), expression, isFixed, isTransient, isMaker];
      });
    end.text += declaration(entries);
  }

  const keys = finder.assignedMembers.flatMap(([name, key]) => (globalNames.has(name) ? key : []));
  last.text += declaration(
    [...new Set(keys)].map((key) => [`globalThis.${key}`, `globalThis[${quote(key)}]`]),
  );
  const made = [...edits, last].filter(({ text }) => text);
  return { ...applyEdits(code, made), warnings: sources.warnings() };
}

/** The flags are `isFixed`, `isTransient` and `isMaker`, as far as they are true. */
type Declared = [name: string, expression: string, ...flags: boolean[]];

function declaration(variables: Declared[]): string {
  if (variables.length === 0) return '';
  const entries = variables.map(([name, , ...flags]) => [name, ...flags.map(Number)]);
  const access = (suffix: string): string =>
    `{switch($carry$at){${variables.map(([, expression], at) => `case ${at}:return ${expression}${suffix}`).join(';')}}}`;
  return `$carry$.declare(${quote(entries)},$carry$at=>${access('')},($carry$at,$carry$value)=>${access('=$carry$value')});`;
}

/** The function that the bundler puts around a CommonJS module, or one that is loaded on demand. */
function wrapperIn(statement: AnyNode): Func | undefined {
  const call = statement.type === 'VariableDeclaration' && statement.declarations[0]!.init;
  if (!call || call.type !== 'CallExpression' || call.callee.type !== 'Identifier')
    return undefined;
  const [holder] = call.arguments;
  if (!/^__(commonJS|esm)$/.test(call.callee.name) || holder?.type !== 'ObjectExpression') {
    return undefined;
  }
  const [member] = holder.properties;
  return member?.type === 'Property' && 'params' in member.value ? member.value : undefined;
}

/** `app`, for `app.use(limiter())`. */
function subjectOf(statement: AnyNode, sources: Sources): string | undefined {
  let node: AnyNode | undefined = statement;
  while (
    node &&
    /^(ExpressionStatement|(Call|Member|Assignment|Await)Expression)$/.test(node.type)
  ) {
    [node] = childrenOf(node);
  }
  return node?.type === 'Identifier' ? sources.nameOf(node) : undefined;
}
