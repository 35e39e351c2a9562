// AssemblyScript. The kernels keep no state: the caller lays out memory and passes addresses.
export * from "./gates";
export * from "./labels";
export * from "./matrix";
export * from "./outputs";
export * from "./planes";
