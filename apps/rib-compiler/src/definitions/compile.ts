// From a definition's text, or a stored definition, to content that is fit to serve.
import { contentFormat, listedRoutes, secretsOf, triggersOf } from '@keelson/api';
import type { ApiContent, CheckedDefinition, Finding, Secrets } from '@keelson/api';
import type { LoadedDefinition } from '@keelson/api/load';
import type { ContractSources } from '@keelson/idl';
import { RiapError } from '@keelson/riap';
import { hasErrors, type LocatedDiagnostic } from '@keelson/syntax';
import type { Json } from '@keelson/types';
import type { Compiler } from '../context';
import { checkStreams } from '../triggers/check';
import { checkContent } from './check';
import { storedSecrets } from './library';
import { movingPins, pinComponents, type Pending } from './pins';

export interface Submission {
  source: string;
  file?: string;
  contract?: ContractSources;
  secrets?: Secrets;
  pending?: Pending;
}

export interface Compiled {
  content: ApiContent;
  warnings: LocatedDiagnostic[];
  hints?: string[];
}

/** `storing` and `importing` let a secret be missing, as it can be given when deploying. */
type Purpose = 'storing' | 'importing' | 'deploying';

/** Throws a 400 with every mistake. */
export async function compileSubmission(
  compiler: Compiler,
  submission: Submission,
  purpose: Purpose,
): Promise<Compiled> {
  const loaded = await load(compiler, submission.source, submission.file);
  if (!loaded.definition) throw refusal(loaded.diagnose());
  if (purpose === 'importing' && !loaded.isOpenApi) {
    throw new RiapError(
      400,
      'This is not an OpenAPI document, as it has no `openapi` key; use add',
    );
  }
  const findings: Finding[] = [];
  const definition = { ...loaded.definition };
  if (loaded.contractFile !== undefined) {
    if (submission.contract) definition.contract = submission.contract;
    else {
      const message = 'the files of the contract were not sent along with the definition';
      const hint = 'the CLI sends them; otherwise give `{entry, files}` here';
      findings.push({ severity: 'error', message, hint, part: ['contract'] });
      delete definition.methods;
    }
  }

  const given = { ...submission.secrets, ...loaded.secrets };
  const secrets = await gatherSecrets(compiler, definition, given);
  const pins = await pinComponents(compiler.catalog, definition, {
    pending: submission.pending,
    listed: loaded.components?.map(({ name }) => name),
  });
  const content = {
    format: contentFormat(definition),
    definition,
    secrets,
    components: pins.components,
  };
  const checked = await checkContent(content, compiler.limits);
  const diagnostics = [
    ...loaded.diagnose([
      ...findings,
      ...missingSecrets(content, purpose === 'deploying' ? 'error' : 'warning'),
      ...pins.findings,
      ...checked.findings,
      ...(await checkStreams(compiler.bus, definition)),
    ]),
    ...checked.diagnostics,
  ];
  if (hasErrors(diagnostics)) throw refusal(diagnostics);
  return { content, warnings: diagnostics, hints: checked.hints };
}

/**
 * Checks a stored definition against the latest components. Where they no longer fit it, it keeps
 * those that it was stored with, so that rolling back works whatever has been uploaded since. It
 * always keeps those whose workers move, so that rolling back takes their code back.
 */
export async function compileStored(
  compiler: Compiler,
  stored: ApiContent,
  given: Secrets = {},
): Promise<Compiled> {
  const { catalog, limits } = compiler;
  const { definition } = stored;
  const secrets = await gatherSecrets(compiler, definition, { ...stored.secrets, ...given });
  const kept = await movingPins(catalog, stored.components);
  const pins = await pinComponents(catalog, definition, {
    kept,
    listed: kept.map(({ name }) => name),
  });
  const latest = { ...stored, secrets, components: pins.components };
  const checked = await checkContent(latest, limits);
  const unmet = missingSecrets(latest, 'error');
  const findings = [...unmet, ...pins.findings, ...checked.findings];
  if (!hasErrors([...findings, ...checked.diagnostics]))
    return { content: latest, warnings: [], hints: checked.hints };

  // The user's file is not at hand, so mistakes are shown in the text that `get` prints.
  const { stringify } = await import('yaml');
  const text = stringify(definition, { aliasDuplicateObjects: false, lineWidth: 0 });
  const loaded = await load(compiler, text, `${definition.id}@${definition.version}`);
  const diagnostics = [...loaded.diagnose(findings), ...checked.diagnostics];
  const earlier = { ...stored, secrets };
  if (unmet.length > 0 || !(await stillFits(compiler, earlier))) throw refusal(diagnostics);
  const misfit = diagnostics.find(({ severity }) => severity === 'error')!;
  const message = `the API keeps its earlier components, because of this in the latest: ${misfit.message}`;
  return { content: earlier, warnings: [{ ...misfit, severity: 'warning', message }] };
}

async function stillFits({ catalog, limits }: Compiler, content: ApiContent): Promise<boolean> {
  for (const { id, version } of content.components) {
    if (!(await catalog.versions.get([id, version]))) return false;
  }
  const { findings, diagnostics } = await checkContent(content, limits);
  return !hasErrors([...findings, ...diagnostics]);
}

export function summarize({ content, warnings, hints = [] }: Compiled): CheckedDefinition {
  const { id, version, methods = {}, mcp, triggers } = content.definition;
  // Bindings may name one version of a component in several ways.
  const pins = new Map(content.components.map((each) => [`${each.version} ${each.name}`, each]));
  return {
    id,
    version,
    routes: listedRoutes(content).map(({ method, path, exposed }) => ({
      method,
      path,
      ...(exposed && {
        exposed: { component: exposed.component, function: exposed.function?.name },
      }),
    })),
    methods: Object.keys(methods),
    ...(mcp && { mcp }),
    ...(triggers && { triggers: [...triggersOf(content.definition).keys()] }),
    components: [...pins.values()].map((each) => ({ name: each.name, version: each.version })),
    warnings,
    ...(hints.length > 0 && { hints }),
  };
}

async function load(compiler: Compiler, source: string, file?: string): Promise<LoadedDefinition> {
  const { loadDefinition } = await import('@keelson/api/load');
  return loadDefinition(source, file, compiler.limits);
}

/** A secret that is not given keeps the value that it has in this API's stored versions. */
async function gatherSecrets(
  { apis }: Compiler,
  definition: ApiContent['definition'],
  given: Secrets,
): Promise<Secrets> {
  const names = [...secretsOf(definition).keys()];
  const known = new Map(Object.entries(given).filter(([, secret]) => secret !== ''));
  if (definition.id !== '' && names.some((name) => !known.has(name))) {
    for (const [name, secret] of await storedSecrets(apis, definition)) {
      if (!known.has(name)) known.set(name, secret);
    }
  }
  return Object.fromEntries([...known].filter(([name]) => names.includes(name)).sort());
}

function missingSecrets(content: ApiContent, severity: Finding['severity']): Finding[] {
  return [...secretsOf(content.definition)]
    .filter(([name]) => !Object.hasOwn(content.secrets, name))
    .map(([name, part]) => ({
      severity,
      message: `the secret \`${name}\` has no value`,
      hint: `set the environment variable ${name} when you deploy`,
      part,
    }));
}

function refusal(diagnostics: LocatedDiagnostic[]): RiapError {
  const errors = diagnostics.filter(({ severity }) => severity === 'error');
  const { file, line, column, message } = errors[0]!;
  const more = errors.length > 1 ? ` (and ${errors.length - 1} more)` : '';
  const place = file === undefined ? `line ${line}` : `${file}:${line}:${column}`;
  return new RiapError(400, `The API definition has a mistake at ${place}: ${message}${more}`, {
    'func.diagnostics': diagnostics as unknown as Json,
  });
}
