export const isWorker = (): boolean => Reflect.get(globalThis, "navigator")?.userAgent === "Cloudflare-Workers";
