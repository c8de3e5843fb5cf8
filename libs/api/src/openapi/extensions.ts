/** The keys in which an OpenAPI document carries a definition. */
export const EXTENSIONS = {
  id: 'x-golem-api-definition-id',
  version: 'x-golem-api-definition-version',
  binding: 'x-golem-api-gateway-binding',
  oldBinding: 'x-golem-worker-bridge',
  auth: 'x-keelson-auth',
  cors: 'x-keelson-cors',
  contract: 'x-keelson-contract',
  methods: 'x-keelson-methods',
  handler: 'x-keelson-handler',
  events: 'x-keelson-events',
  onMessage: 'x-keelson-on-message',
  live: 'x-keelson-live',
  mcp: 'x-keelson-mcp',
  triggers: 'x-keelson-triggers',
  components: 'x-keelson-components',
  /** On an operation that calls only reads. It follows from the components, so none is imported. */
  read: 'x-keelson-read',
  /** On an operation that `expose` has made. It has no binding, and is not imported. */
  exposed: 'x-keelson-exposed',
  /** The route's own path, as OpenAPI can write neither `{+rest}` nor `?{page}`. */
  path: 'x-keelson-path',
  /** `ANY`, on each operation that such a route stands for. */
  method: 'x-keelson-method',
  /** The route's place among the others, as OpenAPI groups them by path. */
  position: 'x-keelson-position',
};
