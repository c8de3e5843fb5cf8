import { sitesRevision, toOpenApi, type DeployResult, type Usage } from '@keelson/api';
import { ANY } from '@keelson/bus';
import { defineFunction, RiapError, type TreePackage } from '@keelson/riap';
import Type from 'typebox';
import type { Compiler } from '../context';
import { listTriggers, prunePlaces } from '../triggers/places';
import { attachments, id, site, source, version } from './arguments';
import { checkContent } from './check';
import { compileStored, compileSubmission, summarize } from './compile';
import { refuseConflicts } from './conflicts';
import { findDefinition, listDefinitions, readDefinition } from './library';
import { removeDefinition, storeDefinition } from './library';
import { beginMoves, planMoves, rehearseMoves } from './moves';
import type { Pending } from './pins';
import { activate, deactivate, describeDeployment, listDeployments } from './sites';
import { isNamed, notDeployed, readDeployed, siteOf } from './sites';

const { Optional } = Type;
const pure = { pure: true };
const flag = (description: string): Type.TOptional<Type.TBoolean> =>
  Optional(Type.Boolean({ description }));

const add = defineFunction({
  name: 'add',
  summary: 'Checks an API definition and stores it; what is deployed does not change',
  args: { source, ...attachments, replace: flag('Overwrite this version if it is stored') },
  async handler({ replace = false, ...submission }, compiler: Compiler) {
    const compiled = await compileSubmission(compiler, submission, 'storing');
    await storeDefinition(compiler.apis, compiled.content, replace);
    return summarize(compiled);
  },
});

const importOpenApi = defineFunction({
  name: 'import',
  summary: 'Stores the definition that an OpenAPI document carries, in place of any of its version',
  args: { source, ...attachments },
  async handler(submission, compiler: Compiler) {
    const compiled = await compileSubmission(compiler, submission, 'importing');
    await storeDefinition(compiler.apis, compiled.content, true);
    return summarize(compiled);
  },
});

const ExportsByName = Type.Unsafe<Pending>({
  description: 'The functions of components that are not uploaded yet, by name',
  type: 'object',
  additionalProperties: {
    type: 'array',
    items: { type: 'object', required: ['name', 'path', 'kind', 'member', 'params'] },
  },
});

const check = defineFunction({
  name: 'check',
  summary: 'Checks an API definition against its components, and stores nothing',
  args: {
    source,
    ...attachments,
    pending: Optional(ExportsByName),
    deployable: flag('Also refuse what `deploy` would: conflicts on the site, missing secrets'),
    ...site,
  },
  features: pure,
  async handler(args, compiler: Compiler) {
    const compiled = await compileSubmission(
      compiler,
      args,
      args.deployable ? 'deploying' : 'storing',
    );
    if (args.deployable) {
      const where = siteOf(args);
      const deployments = (await compiler.apis.sites.get([where]))?.value.deployments ?? [];
      await refuseConflicts(compiler.apis, where, deployments, compiled.content);
    }
    return summarize(compiled);
  },
});

const get = defineFunction({
  name: 'get',
  summary: 'Gives a stored definition, without its secrets',
  args: {
    id,
    version: Optional(version),
    deployed: flag('Give the copy that the site serves, which an update does not change'),
    ...site,
  },
  features: pure,
  async handler(args, { apis }: Compiler) {
    const content = args.deployed
      ? await readDeployed(apis, siteOf(args), args)
      : await readDefinition(apis, args);
    return content.definition;
  },
});

const exportOpenApi = defineFunction({
  name: 'export',
  summary: 'Gives a stored definition as an OpenAPI 3.1 document, without its secrets',
  args: { id, version: Optional(version) },
  features: pure,
  handler: async (name, { apis, limits }: Compiler) =>
    toOpenApi(await readDefinition(apis, name), limits, { withBindings: true }),
});

const list = defineFunction({
  name: 'list',
  summary: 'Lists the stored definitions',
  args: { id: Optional(id), version: Optional(version) },
  features: pure,
  handler: async (args, { apis }: Compiler) =>
    (await listDefinitions(apis, args.id)).filter(
      (each) => args.version === undefined || each.version === args.version,
    ),
});

const remove = defineFunction({
  name: 'remove',
  summary: 'Removes a stored definition that is not deployed',
  args: { id, version },
  async handler(name, compiler: Compiler) {
    const { apis } = compiler;
    await findDefinition(apis, name);
    const deployed = await listDeployments(apis);
    if (deployed.some((each) => isNamed(each, name))) {
      const api = `\`${name.id}\` ${name.version}`;
      throw new RiapError(409, `The API ${api} is deployed; delete its deployment first`);
    }
    await removeDefinition(apis, name);
    await prunePlaces(compiler, name.id);
    return name;
  },
});

const deploy = defineFunction({
  name: 'deploy',
  summary:
    'Switches a site to a stored definition, or to the one in `source`, which it also stores',
  args: {
    id: Optional(id),
    version: Optional(version),
    ...site,
    source: Optional(source),
    ...attachments,
    rehearsal: flag('False skips trying `updates: on-deploy` on a sample of workers first'),
  },
  async handler(args, compiler: Compiler): Promise<DeployResult> {
    const { apis } = compiler;
    const where = siteOf(args);
    if ((args.id === undefined) === (args.source === undefined)) {
      throw new RiapError(400, '`deploy` takes either `id`, with its `version`, or `source`');
    }
    const compiled =
      args.id === undefined
        ? await compileSubmission(compiler, { ...args, source: args.source! }, 'deploying')
        : await compileStored(
            compiler,
            await readDefinition(apis, { ...args, id: args.id }),
            args.secrets,
          );
    const planned = await planMoves(compiler, compiled.content.components);
    const moves = await rehearseMoves(compiler, planned, args.rehearsal ?? true);
    const { deployment, changed } = await activate(apis, where, compiled.content);
    await beginMoves(compiler, planned);
    if (args.id === undefined) await storeDefinition(apis, compiled.content, true);
    const gateways = await compiler.gateways.confirm(await sitesRevision(apis));
    await prunePlaces(compiler, deployment.id);
    return {
      ...summarize(compiled),
      ...describeDeployment(deployment),
      changed: changed || moves.length > 0,
      ...(moves.length > 0 && { moves }),
      gateways,
    };
  },
});

const undeploy = defineFunction({
  name: 'undeploy',
  summary: 'Takes down an API on one site or on all, or everything on one site',
  args: { id: Optional(id), version: Optional(version), ...site },
  async handler(args, compiler: Compiler) {
    const { apis, gateways } = compiler;
    const where = args.host || args.subdomain ? siteOf(args) : undefined;
    if (args.id === undefined && where === undefined) {
      throw new RiapError(400, '`undeploy` needs an `id`, a `host`, or both');
    }
    const sites = where ? [where] : (await apis.sites.values([ANY])).map((each) => each.site);
    const removed = (await Promise.all(sites.map((each) => deactivate(apis, each, args)))).flat();
    if (removed.length === 0) throw notDeployed(args, where);
    await gateways.confirm(await sitesRevision(apis));
    for (const api of new Set(removed.map((each) => each.id))) await prunePlaces(compiler, api);
    return removed.map(describeDeployment);
  },
});

const deployments = defineFunction({
  name: 'deployments',
  summary: 'Lists what is deployed, and where',
  args: { id: Optional(id) },
  features: pure,
  handler: async (args, { apis }: Compiler) =>
    (await listDeployments(apis)).filter((each) => isNamed(each, args)).map(describeDeployment),
});

const triggers = defineFunction({
  name: 'triggers',
  summary: 'Lists the deployed triggers, with how far each has come and what it has set aside',
  args: { id: Optional(id) },
  features: pure,
  handler: (args, compiler: Compiler) => listTriggers(compiler, args.id),
});

const usages = defineFunction({
  name: 'usages',
  summary: "Lists the deployed routes and methods that call a component's functions",
  args: { component: Type.String({ description: 'A name or an id', completes: 'component' }) },
  features: pure,
  async handler({ component }, { apis, catalog, limits }: Compiler): Promise<Usage[]> {
    const wanted = (await catalog.find(component)).id;
    const found = new Map<string, Usage>();
    for (const deployment of await listDeployments(apis)) {
      const content = await apis.read(deployment.content);
      if (!content?.components.some((each) => each.id === wanted)) continue;
      for (const { route, ...use } of (await checkContent(content, limits)).uses) {
        const usage = {
          api: deployment.id,
          version: deployment.version,
          route,
          function: use.function,
        };
        if (use.component === wanted) found.set(JSON.stringify(usage), usage);
      }
    }
    return [...found.values()];
  },
});

export const definitionsPackage: TreePackage<Compiler> = {
  name: 'definitions',
  summary: 'API definitions and their deployments',
  functions: [
    add,
    check,
    importOpenApi,
    exportOpenApi,
    get,
    list,
    remove,
    deploy,
    undeploy,
    deployments,
    triggers,
    usages,
  ],
};
