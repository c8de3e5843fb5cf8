// Projects a contract's methods, as webwire serves them over HTTP, to OpenAPI 3.1.
import { toJsonSchema, type JsonObject, type Type } from '@keelson/types';
import { methodsOf, serviceName, type Contract, type ServiceMethod } from '../contract';

export interface OpenApiParts {
  paths: JsonObject;
  /** For `components.schemas`. */
  schemas: JsonObject;
}

const content = (schema: JsonObject): JsonObject => ({ 'application/json': { schema } });
const schemaOf = (type: Type): JsonObject => toJsonSchema(type, '#/components/schemas/');

const failure = (description: string, codes: string[]): JsonObject => ({
  description,
  headers: {
    'X-Webwire-Message': { description: 'The cause, percent-encoded', schema: { type: 'string' } },
  },
  content: content({ type: 'string', enum: codes }),
});

const header = (name: string, description: string, schema: JsonObject): JsonObject => ({
  name,
  in: 'header',
  description,
  schema: { type: 'string', ...schema },
});

export function projectOpenApi(contract: Contract, apiId: string): OpenApiParts {
  return {
    paths: Object.fromEntries(
      methodsOf(contract).map((each) => [
        `/_api/${encodeURIComponent(apiId)}/ww/${each.name}`,
        { post: operation(each) },
      ]),
    ),
    schemas: Object.fromEntries(
      Object.entries(contract.definitions).map(([name, type]) => [name, schemaOf(type)]),
    ),
  };
}

function operation({ name, service, method }: ServiceMethod): JsonObject {
  const notification = header('X-Webwire', 'A notification is answered once it is queued', {
    enum: ['Request', 'Notification'],
  });
  return {
    operationId: name,
    summary: name,
    tags: [serviceName(service)],
    ...(method.doc && { description: method.doc }),
    parameters: [
      header('Idempotency-Key', 'A repeat with the same key gets the first answer', {}),
      ...(service.async ? [notification] : []),
    ],
    ...(method.input.kind !== 'unit' && {
      requestBody: { required: true, content: content(schemaOf(method.input)) },
    }),
    responses: {
      200: { description: 'The result', content: content(schemaOf(method.output)) },
      ...(service.async && { 204: { description: 'The notification is queued' } }),
      400: failure('The call is refused', ['ServiceNotFound', 'MethodNotFound', 'ValidationError']),
      500: failure('The call failed', ['InternalError']),
    },
  };
}
