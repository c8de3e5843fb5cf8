// The NATS service API (`$SRV.PING`, `INFO` and `STATS`), which `nats micro` reads.
import type { Bus } from './bus';
import { mayReplyTo, QUEUE_GROUP, type EndpointStats } from './serve';

export interface Identity {
  name: string;
  id: string;
  version: string;
  description: string;
}

export function announce(bus: Bus, identity: Identity, endpoints: EndpointStats[]): void {
  const { description, ...rest } = identity;
  const started = new Date().toISOString();
  const named = ({ subject }: EndpointStats): object => ({
    name: subject.slice(bus.prefix.length + 1).replace(/\W+/g, '-'),
    subject,
    queue_group: QUEUE_GROUP,
  });
  const replies: Record<string, () => object> = {
    ping: () => ({}),
    info: () => ({ description, endpoints: endpoints.map(named) }),
    stats: () => ({
      started,
      endpoints: endpoints.map((endpoint) => ({
        ...named(endpoint),
        num_requests: endpoint.requests,
        num_errors: endpoint.errors,
        last_error: endpoint.lastError,
        processing_time: Math.round(endpoint.totalMs * 1e6),
        average_processing_time: Math.round((endpoint.totalMs * 1e6) / (endpoint.requests || 1)),
      })),
    }),
  };

  for (const [verb, reply] of Object.entries(replies)) {
    for (const scope of ['', `.${rest.name}`, `.${rest.name}.${rest.id}`]) {
      bus.connection.subscribe(`$SRV.${verb.toUpperCase()}${scope}`, {
        callback(error, message) {
          if (error || !mayReplyTo(bus, message.reply)) return;
          const type = `io.nats.micro.v1.${verb}_response`;
          const metadata = { prefix: bus.prefix };
          message.respond(JSON.stringify({ type, ...rest, metadata, ...reply() }));
        },
      });
    }
  }
}
