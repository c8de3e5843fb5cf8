import type { OpenApiParts, SourceLimits } from '@keelson/idl';
import type { JsonObject } from '@keelson/types';
import { callsOnlyReads, type Binder } from '../binder';
import type { ApiDefinition } from '../definition';
import { EXTENSIONS } from './extensions';
import { SECURITY } from './security';

/** What the bound services of an API's contract add to its OpenAPI document. */
export async function contractParts(
  { id, auth, contract: sources, methods = {} }: ApiDefinition,
  binder: Binder,
  limits: SourceLimits,
): Promise<OpenApiParts | undefined> {
  if (!sources) return undefined;
  const { compileContract, methodName, methodsOf, projectOpenApi } = await import('@keelson/idl');
  const { contract } = compileContract(sources, limits);
  if (!contract) return undefined;
  const services = contract.services.filter((service) =>
    service.methods.some((method) => Object.hasOwn(methods, methodName(service, method))),
  );
  const parts = projectOpenApi({ ...contract, services }, id);
  const { definitions } = contract;
  const reads = new Set(
    methodsOf(contract).flatMap(({ name, method: { input, output } }) => {
      const context = { contract: { input, output, definitions } };
      const compiled = methods[name] && binder.binding(methods[name], context).compiled;
      return compiled && callsOnlyReads(compiled) ? [name] : [];
    }),
  );
  for (const item of Object.values(parts.paths)) {
    for (const operation of Object.values(item as JsonObject) as JsonObject[]) {
      if (auth) operation.security = SECURITY;
      if (reads.has(operation.operationId as string)) operation[EXTENSIONS.read] = true;
    }
  }
  return parts;
}
