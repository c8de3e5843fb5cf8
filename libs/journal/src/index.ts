export * from './entries';
export * from './journal';
export * from './marker';
export * from './pages';
export * from './snapshots';
export * from './store';
export * from './transactions';
export * from './writer';
