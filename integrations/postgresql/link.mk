# Read after PostgreSQL's src/backend/Makefile, so that the link is the stock one but for six objects.
# MEMCTX_DIR holds exports.map and the objects of memctx and the adapter, compiled with -flto.
replaced := $(addprefix %utils/mmgr/,mcxt.o aset.o generation.o slab.o bump.o alignedalloc.o)

.PHONY: memctx-server
memctx-server:
	$(CC) $(CFLAGS) -flto -flto-partition=one -fPIE \
	  $(filter-out $(replaced),$(call expand_subsys,$(OBJS))) \
	  $(MEMCTX_DIR)/*.o -Wl,--version-script=$(MEMCTX_DIR)/exports.map $(LDFLAGS) $(LIBS) \
	  -o $(MEMCTX_SERVER)
