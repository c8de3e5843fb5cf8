/** Core NATS as a port. A message may be lost or late; one sender's arrive in order. */
export interface Network {
  readonly connected: boolean;
  readonly maxMessageBytes: number;
  /** A subject between services. */
  subject(...tokens: (string | number)[]): string;
  /** The start of reply subjects that nobody else has. */
  inbox(): string;
  publish(subject: string, data: Uint8Array | string, reply?: string): void;
  /** `subject` may end in `*`. Gives a function that unsubscribes. */
  subscribe(subject: string, onMessage: (message: Message) => void): () => void;
  /** Never rejects. */
  ask(subject: string, data: string, timeoutMs: number): Promise<Uint8Array | Unanswered>;
  /** Gives a function that stops the listening. */
  onReconnect(listener: () => void): () => void;
}

export type Unanswered = 'no-responders' | 'silence';

export interface Message {
  subject: string;
  reply?: string;
  data: Uint8Array;
  /** It comes in place of a reply, and says that nobody listens on the request's subject. */
  noResponders: boolean;
}
