/**
 * Whether a pattern of `allowHosts` covers the URL. `example.com` covers every port,
 * `example.com:8080` only that one, and `*.example.com` the names below it.
 */
export function isAllowed(url: URL, allowHosts: string[]): boolean {
  const port = url.port || (url.protocol === 'https:' ? '443' : '80');
  return allowHosts.some((pattern) => {
    const [, wildcard, name, wantedPort] =
      /^(\*\.)?(\[[\da-f:.]+\]|[^\s:/@*?#\\]+)(?::(\d+))?$/i.exec(pattern.trim()) ?? [];
    // Read as a URL, so that both sides have one letter case and one way to write an address.
    const hostname = name && URL.parse(`http://${name}`)?.hostname;
    if (!hostname || (wantedPort && Number(wantedPort) !== Number(port))) return false;
    return wildcard ? url.hostname.endsWith(`.${hostname}`) : url.hostname === hostname;
  });
}
