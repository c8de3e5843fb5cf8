export interface NatsSettings {
  /** -1 takes a free port. */
  port: number;
  /** The nats-server to run, if not the one that `findNatsServer` gives. */
  program?: string;
  maxPayloadBytes?: number;
  /** What may wait for one connection, on top of the server's usual allowance. */
  pendingBytes?: number;
  /** `startNatsServer` takes the size of the disk for it by default. */
  maxStoreBytes?: number;
  domain?: string;
  /** More of the configuration, in the server's own syntax. */
  extra?: string;
}

const MAX_PAYLOAD_BYTES = 8 * 1024 * 1024;

/** The configuration of every server that Keelson starts. The store's folder is a flag. */
export function natsConfig(settings: NatsSettings, host = '127.0.0.1'): string {
  const maxPayloadBytes = settings.maxPayloadBytes ?? MAX_PAYLOAD_BYTES;
  // The server's default, unless messages may be so large that a few would fill that.
  const usualPendingBytes = 8 * Math.max(maxPayloadBytes, MAX_PAYLOAD_BYTES);
  return [
    `host: "${host}"`,
    `port: ${settings.port}`,
    `max_payload: ${maxPayloadBytes}`,
    `max_pending: ${usualPendingBytes + (settings.pendingBytes ?? 0)}`,
    'jetstream {',
    // Without it, JetStream acknowledges a write before it is on disk.
    '  sync_interval: always',
    settings.maxStoreBytes ? `  max_file_store: ${settings.maxStoreBytes}` : '',
    settings.domain ? `  domain: ${settings.domain}` : '',
    '}',
    settings.extra ?? '',
  ].join('\n');
}
