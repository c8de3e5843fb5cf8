export * from './eventually';
export * from './guests';
export * from './nats';
export * from './services';
