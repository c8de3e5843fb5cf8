export * from './certificate';
export * from './cli';
export * from './eventually';
export * from './guests';
export * from './keelson';
export * from './nats';
export * from './services';
export * from './sandbox';
