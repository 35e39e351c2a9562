/** Whether a host is this machine. It takes a name or an address, alone or with a port as in a `Host` header. */
export const isLoopback = (host: string): boolean =>
  host === "::1" || /^(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i.test(host);
