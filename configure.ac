AC_INIT([ringway], [0.1.0])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall])
AM_SILENT_RULES([yes])

AC_PROG_CC
: "${AR_FLAGS=cr}" "${ARFLAGS=cr}"
AC_SUBST([ARFLAGS])
AM_PROG_AR
LT_INIT

PKG_CHECK_MODULES([RING], [libmurmurhash libxxhash libmd jansson zlib])
PKG_CHECK_MODULES([PROXY], [libevent_core >= 2.1 libevent_extra inih yaml-0.1])
PROXY_LIBS="$PROXY_LIBS -lresolv" # for base64
PKG_CHECK_MODULES([URING], [liburing >= 2.0],
  [AC_DEFINE([HAVE_LIBURING])],
  [AC_MSG_NOTICE([without liburing, each send is a system call of its own])])
AC_ARG_WITH([openssl],
  [AS_HELP_STRING([--without-openssl], [build a proxy that refuses the settings for TLS])])
AS_IF([test "$with_openssl" != no],
  [PKG_CHECK_MODULES([TLS], [openssl >= 3.0 libevent_openssl],
    [have_openssl=yes; AC_DEFINE([HAVE_OPENSSL])],
    [AS_IF([test "$with_openssl" = yes], [AC_MSG_ERROR([$TLS_PKG_ERRORS])])
     AC_MSG_NOTICE([without OpenSSL 3, the proxy refuses the settings for TLS])])])
# libevent_openssl names all of libevent, which would then be loaded beside its own parts.
TLS_LIBS=$(echo " $TLS_LIBS " | sed 's/ -levent / /')
AM_CONDITIONAL([HAVE_OPENSSL], [test "$have_openssl" = yes])
AC_CHECK_DECLS([ini_max_line], [], [], [#include <ini.h>])
PKG_CHECK_MODULES([CUNIT], [cunit], [have_cunit=yes], [have_cunit=no])
AM_CONDITIONAL([HAVE_CUNIT], [test "$have_cunit" = yes])

AC_ARG_ENABLE([werror],
  [AS_HELP_STRING([--enable-werror], [treat compiler warnings as errors])])
WARNINGS="-Wall -Wextra -Wshadow -Wconversion -Wformat=2 -Wundef -Wvla"
WARNINGS="$WARNINGS -Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings"
AS_IF([test "$enable_werror" = yes], [WARNINGS="$WARNINGS -Werror"])
AC_SUBST([WARNINGS])

# A request passes through a dozen files. The objects are also compiled in the plain way, so that
# only the proxy itself pays for the slow link.
AC_ARG_ENABLE([lto],
  [AS_HELP_STRING([--disable-lto], [do not optimize the proxy across files])])
AS_CASE([" $CFLAGS "], [*" -O2 "* | *" -O3 "*], [], [enable_lto=no])
AS_IF([test "$enable_lto" != no], [
  AC_MSG_CHECKING([whether $CC optimizes across files])
  plain_CFLAGS=$CFLAGS
  CFLAGS="$CFLAGS -Werror -flto=auto -ffat-lto-objects"
  AC_LINK_IFELSE([AC_LANG_PROGRAM([#ifdef __clang__
    #error its objects need another linker
    #endif])], [enable_lto=yes], [enable_lto=no])
  CFLAGS=$plain_CFLAGS
  AC_MSG_RESULT([$enable_lto])])
AS_IF([test "$enable_lto" = yes], [
  AC_SUBST([LTO_CFLAGS], ["-flto=auto -ffat-lto-objects"])
  AC_SUBST([NO_LTO], [-Wc,-fno-lto])])

AC_ARG_ENABLE([libfuzzer],
  [AS_HELP_STRING([--enable-libfuzzer], [link the fuzz targets with libFuzzer (needs clang)])])
AS_IF([test "$enable_libfuzzer" = yes], [AC_SUBST([FUZZER_LIBS], [-fsanitize=fuzzer])])
AM_CONDITIONAL([LIBFUZZER], [test "$enable_libfuzzer" = yes])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
