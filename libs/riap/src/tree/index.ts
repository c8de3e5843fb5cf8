export * from './actions';
export * from './contract';
export * from './entity';
export * from './listing';
export * from './rinci';
export * from './sah';
