export const SECURITY_SCHEMES = { bearer: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } };

/** The `security` of an operation that demands a token. */
export const SECURITY = [{ bearer: [] }];
