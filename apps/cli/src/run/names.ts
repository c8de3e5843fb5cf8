export const SERVICE_NAMES = [
  'gateway',
  'rib-compiler',
  'component-registry',
  'worker-executor',
  'riap-meta',
] as const;

export type ServiceName = (typeof SERVICE_NAMES)[number];
