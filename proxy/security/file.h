/* The files that hold certificates, keys and passwords. Any thread. */
#ifndef SECURITY_FILE_H
#define SECURITY_FILE_H

#include <stdbool.h>
#include <stddef.h>

#include "base/macros.h"

enum { SECURITY_ERROR_SIZE = 400 };

struct secret_file {
    char *bytes;
    size_t len;
};

/* Reads all of a regular file. On failure returns false and says why. */
bool secret_file_read(struct secret_file *file, const char *path, char error[SECURITY_ERROR_SIZE]);

/* Overwrites the bytes and frees them. A zeroed file will do. */
void secret_file_forget(struct secret_file *file);

/* Sets the error to "'PATH' cause". The cause must quote nothing that the file holds. */
void secret_file_explain(char error[SECURITY_ERROR_SIZE], const char *path, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* secret_file_explain, as an expression that is false. */
#define secret_file_fail(...) (secret_file_explain(__VA_ARGS__), false)

#endif
