dist_pkgdata_DATA = config/alerts.yml
EXTRA_DIST += config/ringway.service.in

# systemd looks here under both /usr and /usr/local, whatever libdir is.
systemdunitdir = $(prefix)/lib/systemd/system
installed_unit = $(DESTDIR)$(systemdunitdir)/ringway.service

# The paths are filled in now, because `make install` may be given other ones than configure was.
install-data-local:
	$(MKDIR_P) "$(DESTDIR)$(systemdunitdir)"
	sed -e 's|@bindir[@]|$(bindir)|' -e 's|@sysconfdir[@]|$(sysconfdir)|' \
		$(srcdir)/config/ringway.service.in >"$(installed_unit)"
	chmod 644 "$(installed_unit)"

uninstall-local:
	rm -f "$(installed_unit)"
