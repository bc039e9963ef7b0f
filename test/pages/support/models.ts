import { Type } from 'class-transformer';
import {
  IsArray,
  IsBoolean,
  IsDate,
  IsEmail,
  IsIn,
  IsInt,
  IsNumber,
  IsOptional,
  IsString,
  Matches,
  Max,
  MaxLength,
  Min,
  MinLength,
  ValidateNested,
} from 'class-validator';
import {
  defineModel,
  Hidden,
  ImmutableModel,
  Indexed,
  ReadOnly,
  Searchable,
} from 'nestjs-immutable';

export class Venue {
  @IsString() city!: string;
  @IsOptional() @IsBoolean() indoors?: boolean;
}

export class Talk {
  @IsString() @MinLength(2) speaker!: string;
  @IsOptional() @IsInt() minutes?: number;
}

/** Has one of everything that a form can show. */
@ImmutableModel({ name: 'meetup', relations: { topic: { via: 'meetupTopic' } } })
export class Meetup {
  @Searchable() @IsString() @MaxLength(80) title!: string;
  @Indexed() @IsIn(['planned', 'open', 'full']) status: string = 'planned';
  @Indexed({ unique: true }) @IsOptional() @Matches(/^[a-z0-9-]+$/) slug?: string;
  @Indexed() @IsOptional() @IsInt() @Min(1) @Max(500) seats?: number;
  @IsOptional() @IsNumber() price?: number;
  @Indexed() @IsBoolean() listed: boolean = true;
  @Indexed({ type: 'date' }) @IsOptional() @IsString() day?: string;
  @IsOptional() @IsDate() @Type(() => Date) doorsOpen?: Date;
  @IsOptional() @IsEmail() contact?: string;
  @IsOptional() @IsString() description?: string;
  @IsOptional() @IsArray() @IsString({ each: true }) tags?: string[];
  @IsOptional() @IsArray() @IsIn(['food', 'wifi', 'ramp'], { each: true }) extras?: string[];
  @IsOptional() @ValidateNested() @Type(() => Venue) venue?: Venue;
  @IsOptional() @IsArray() @ValidateNested({ each: true }) @Type(() => Talk) talks?: Talk[];
  @Hidden() @IsOptional() @IsString() doorCode?: string;
  @ReadOnly() @IsOptional() @IsInt() views?: number;
}

export const Topic = defineModel({
  name: 'topic',
  properties: { name: { type: 'string' } },
  columns: { name: 'string' },
});

export const MeetupTopic = defineModel({
  name: 'meetupTopic',
  columns: { meetupOriginalId: 'id', topicOriginalId: 'id' },
});

export const MEETUP_APP = {
  models: [MeetupTopic],
  routes: [
    {
      model: Meetup,
      read: { forms: [{ type: 'link', model: 'topic', query: { order: 'name' } }] },
    },
    Topic,
  ],
};

/** A model with only a title, for the tests of one controller option. */
export const simple = (name: string, extra: object = {}) =>
  defineModel({ name, properties: { title: { type: 'string' } }, ...extra });
