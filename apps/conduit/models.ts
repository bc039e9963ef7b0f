import { IsArray, IsEmail, IsNotEmpty, IsOptional, IsString, Length } from 'class-validator';
import { Hidden, ImmutableModel, Indexed, Reference } from 'nestjs-immutable';

const BLANK = { message: "can't be blank" };
// A record's owner is its author, so these go through `accountId`.
const author = { model: 'user', column: 'accountId', targetColumn: 'accountId' };
const followers = { model: 'follow', column: 'accountId', targetColumn: 'followedId' };

@ImmutableModel({ relations: { followers } })
export class User {
  @Indexed({ unique: true }) @IsString() @IsNotEmpty(BLANK) username!: string;
  @Indexed({ unique: true, caseInsensitive: true }) @IsEmail() @IsNotEmpty(BLANK) email!: string;
  @Hidden() @Length(8, 72) @IsNotEmpty(BLANK) password!: string;
  @IsOptional() @IsString() bio?: string;
  @IsOptional() @IsString() image?: string;
}

@ImmutableModel({ indexes: [{ columns: ['accountId', 'followedId'], unique: true }] })
export class Follow {
  @Indexed('id') followedId!: string;
}

@ImmutableModel({ relations: { author, followers }, skipUnchanged: true })
export class Article {
  declare $relations?: { author: User; followers: Follow; favorites: Favorite };
  @Indexed({ unique: true }) @IsString() slug!: string;
  @IsString() @IsNotEmpty(BLANK) title!: string;
  @IsString() @IsNotEmpty(BLANK) description!: string;
  @IsString() @IsNotEmpty(BLANK) body!: string;
  @Indexed() @IsArray() @IsString({ each: true }) tagList!: string[];
}

@ImmutableModel({ indexes: [{ columns: ['accountId', 'articleId'], unique: true }] })
export class Favorite {
  @Reference(() => Article, { onDelete: 'cascade', inverse: 'favorites' }) articleId!: string;
}

@ImmutableModel({ relations: { author, followers } })
export class Comment {
  @Reference(() => Article, { onDelete: 'cascade' }) articleId!: string;
  @Indexed('int') number!: number;
  @IsString() @IsNotEmpty(BLANK) body!: string;
}
