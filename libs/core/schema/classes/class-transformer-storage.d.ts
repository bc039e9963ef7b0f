// class-transformer offers no public way to read what its decorators recorded.
declare module 'class-transformer/cjs/storage.js' {
  import type { ExposeOptions, TransformOptions, TypeOptions } from 'class-transformer';

  export const defaultMetadataStorage: {
    findTypeMetadata(
      target: object,
      key: string,
    ): { typeFunction?: (context?: object) => unknown; options?: TypeOptions } | undefined;
    findTransformMetadatas(
      target: object,
      key: string,
      direction: number,
    ): { transformFn: (params: object) => unknown; options?: TransformOptions }[];
    findExposeMetadata(target: object, key: string): { options?: ExposeOptions } | undefined;
    getExposedProperties(target: object, direction: number): string[];
    getExcludedProperties(target: object, direction: number): string[];
    getStrategy(target: object): 'excludeAll' | 'exposeAll' | 'none';
  };
}
