export interface NatsSettings {
  /** -1 takes a free port. */
  port: number;
  maxPayloadBytes?: number;
  maxStoreBytes?: number;
  /** More of the configuration, in the server's own syntax. */
  extra?: string;
}

const MAX_PAYLOAD_BYTES = 8 * 1024 * 1024;

/** The configuration of every server that Keelson starts. The store's folder is a flag. */
export function natsConfig(settings: NatsSettings, host = '127.0.0.1'): string {
  return [
    `host: "${host}"`,
    `port: ${settings.port}`,
    `max_payload: ${settings.maxPayloadBytes ?? MAX_PAYLOAD_BYTES}`,
    'jetstream {',
    // Without it, JetStream acknowledges a write before it is on disk.
    '  sync_interval: always',
    settings.maxStoreBytes ? `  max_file_store: ${settings.maxStoreBytes}` : '',
    '}',
    settings.extra ?? '',
  ].join('\n');
}
