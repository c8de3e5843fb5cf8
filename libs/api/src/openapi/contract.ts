import type { OpenApiParts, SourceLimits } from '@keelson/idl';
import type { JsonObject } from '@keelson/types';
import type { ApiDefinition } from '../definition';
import { SECURITY } from './security';

/** What the bound services of an API's contract add to its OpenAPI document. */
export async function contractParts(
  { id, auth, contract: sources, methods = {} }: ApiDefinition,
  limits: SourceLimits,
): Promise<OpenApiParts | undefined> {
  if (!sources) return undefined;
  const { compileContract, methodName, projectOpenApi } = await import('@keelson/idl');
  const { contract } = compileContract(sources, limits);
  if (!contract) return undefined;
  const services = contract.services.filter((service) =>
    service.methods.some((method) => Object.hasOwn(methods, methodName(service, method))),
  );
  const parts = projectOpenApi({ ...contract, services }, id);
  for (const item of auth ? Object.values(parts.paths) : []) {
    for (const each of Object.values(item as JsonObject)) (each as JsonObject).security = SECURITY;
  }
  return parts;
}
