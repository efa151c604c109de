/* Writes JSON that is valid whatever the values: UTF-8 text, and null for a number that is not finite. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

typedef struct {
  FILE *stream;
  int   depth;
  bool  filled; /* the open object or array has a member */
} JSONWriter;

/* `key` is NULL for the outermost object and within an array. `bracket` is '{' or '[', and then '}' or ']'. */
void JSONOpen(JSONWriter *json, const char key[], char bracket);
void JSONClose(JSONWriter *json, char bracket);

void JSONText(JSONWriter *json, const char key[], const char text[]); /* null for NULL */
void JSONBool(JSONWriter *json, const char key[], bool value);
void JSONInteger(JSONWriter *json, const char key[], int64_t value);
void JSONReal(JSONWriter *json, const char key[], double value);
void JSONReals(JSONWriter *json, const char key[], int64_t count, const double values[]);
