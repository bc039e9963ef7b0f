// class-transformer offers no public way to read what `@Type` and `@Transform` recorded.
declare module 'class-transformer/cjs/storage.js' {
  export const defaultMetadataStorage: {
    findTypeMetadata(target: object, key: string): { typeFunction?: () => unknown } | undefined;
    findTransformMetadatas(
      target: object,
      key: string,
      direction: number,
    ): { transformFn: (params: object) => unknown }[];
  };
}
